"""The command's start, before any of it can run: quick imports, which Ctrl-C ends quietly.

The package imports this first. In any program but the command, it does nothing.
"""

import atexit
import gc
import os
import signal
import sys
from contextlib import suppress

# As for any other run that is interrupted.
EXIT_CODE = 1


def _is_the_command() -> bool:
    program, *arguments = getattr(sys, "argv", None) or [""]
    if program == "-m":  # Python has yet to find the module, which is named before its arguments
        return sys.orig_argv[-1 - len(arguments)] in ("insphere", "-minsphere")
    return os.path.basename(program) in ("insphere", "insphere.exe")


def _leave(number: int, frame: object) -> None:
    # No exception: one raised within an import can be swallowed, or turned into another.
    with suppress(OSError):
        os.write(2, b"Interrupted.\n")
    os._exit(EXIT_CODE)


def end_startup() -> None:
    """From here on, Ctrl-C raises `KeyboardInterrupt` and garbage is collected, as usual."""
    if _IS_THE_COMMAND and not gc.isenabled():
        gc.freeze()
        gc.enable()
    if signal.getsignal(signal.SIGINT) is _leave:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _begin_startup() -> None:
    # Nothing that the imports make is garbage, and at the exit it no longer matters what is.
    gc.disable()
    atexit.register(gc.freeze)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        with suppress(ValueError):  # only the main thread may set a handler
            signal.signal(signal.SIGINT, _leave)


if _IS_THE_COMMAND := _is_the_command():
    _begin_startup()
