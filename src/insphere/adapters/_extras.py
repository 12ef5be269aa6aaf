"""Say what to install when an adapter's library is missing."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def needs_extra(extra: str, library: str) -> Iterator[None]:
    """Wrap the imports of the module called `extra`. An old version fails here too."""
    try:
        yield
    except ImportError as error:
        raise type(error)(
            f"insphere.adapters.{extra} needs a recent {library} ({error}). "
            f'Install the extra insphere[{extra}]: in a clone, run pip install ".[{extra}]"',
            name=error.name,
        ) from error
