"""Show a solve as it runs: redrawn in place on a terminal, and as plain lines elsewhere."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from insphere._cli.common import tell
from insphere._driver.log import Log
from insphere._model.result import Record
from insphere._runtime.compile import on_first_compile

COMPILING = "Compiling kernels for this machine; later runs start at once."


def noting_compiles(quiet: bool) -> AbstractContextManager[object]:
    """For work that shows no progress."""
    return on_first_compile(lambda: None if quiet else tell(COMPILING))


@contextmanager
def watching(quiet: bool) -> Iterator[Callable[[Record], None] | None]:
    """Gives the callback for the solve."""
    if quiet:
        with on_first_compile(lambda: None):  # in place of the usual notice
            yield None
    elif sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
        from insphere._cli.live import LiveProgress  # only a terminal pays for importing Rich

        with LiveProgress() as live, on_first_compile(lambda: live.announce(COMPILING)):
            yield live.update
    else:
        with on_first_compile(lambda: tell(COMPILING)):
            yield Log()
        tell("")
