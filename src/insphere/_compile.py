"""How kernels are compiled, and how to notice when that happens."""

import threading
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from numba import njit
from numba.core import event
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. Infinities and NaN keep their meaning.
# With Numba's runtime off, a kernel cannot allocate, and counts no references in its loops.
JIT_OPTIONS = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy", "_nrt": False}


_OWN_SOURCE = globals()["__loader__"].get_data(__file__)
_stamps: dict[str, int] = {}


def kernel(function: Function) -> Function:
    """Compile on first use, and cache on disk."""
    # Numba's cache watches only the kernel's own file. The name makes it watch the callees' too.
    function.__qualname__ += f"_{_stamp(function):08x}"
    return njit(cache=True, nogil=True, no_cfunc_wrapper=True, **JIT_OPTIONS)(function)


def inner(function: Function) -> Function:
    """A kernel that only other kernels call. Having no Python entry, it compiles sooner."""
    _stamp(function)
    return njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **JIT_OPTIONS)(
        function
    )


def _stamp(function: Callable[..., Any]) -> int:
    """A checksum of the function's file, and of those from which it imports kernels."""
    module, scope = function.__module__, function.__globals__
    if module not in _stamps:
        imported = sorted(
            {_stamps[value.__module__] for value in scope.values() if is_jitted(value)}
        )
        source = scope["__loader__"].get_data(scope["__file__"])
        _stamps[module] = zlib.crc32(source + repr((imported, zlib.crc32(_OWN_SOURCE))).encode())
    return _stamps[module]


class _Listener(event.Listener):  # type: ignore[misc]
    def __init__(self, start: Callable[[], None], end: Callable[[], None]) -> None:
        self._start, self._end = start, end

    def on_start(self, _: object) -> None:
        self._start()

    def on_end(self, _: object) -> None:
        self._end()


class _CompileTimer(threading.local):
    """Seconds that this thread has spent compiling or loading kernels, or waiting to."""

    seconds = 0.0
    _depth = 0
    _since = 0.0

    def start(self) -> None:
        if self._depth == 0:
            self._since = time.perf_counter()
        self._depth += 1

    def end(self) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.perf_counter() - self._since


_timer = _CompileTimer()
event.register("numba:compiler_lock", _Listener(_timer.start, _timer.end))


def working_time() -> float:
    """A clock that stands still while this thread compiles."""
    return time.perf_counter() - _timer.seconds


@contextmanager
def on_first_compile(notify: Callable[[], object]) -> Iterator[None]:
    """Call `notify` once if a kernel has to be compiled, rather than loaded from the cache."""
    pending = [notify]

    def start() -> None:
        if pending:
            pending.pop()()

    with event.install_listener("numba:compile", _Listener(start, lambda: None)):
        yield
