"""Numba's own `njit`, for when `quick_jit` fails, and what both do around each compilation."""

import gc
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba

from insphere._runtime.compiling import announce, clock_paused, compiler_lock, interrupts_held
from insphere._runtime.forking import wait_at_fork

wait_at_fork(compiler_lock)

_this_thread = threading.local()
_warned = False


def jit(function: Callable[..., Any]) -> Any:
    """No fast-math flags, which Numba would pass on to the program's own code. No cache either,
    since Numba's misses a change to a callee in another file."""
    with compiler_lock, _jit_enabled():
        dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    compile_plainly = dispatcher.compile

    def compile_(signature: Any) -> Any:
        with compiling():
            announce()
            usual, _this_thread.is_compiling = is_compiling(), True
            try:
                return compile_plainly(signature)
            finally:
                _this_thread.is_compiling = usual

    dispatcher.compile = compile_
    return dispatcher


def is_compiling() -> bool:
    return getattr(_this_thread, "is_compiling", False)


def warn(error: Exception) -> None:
    global _warned
    if not _warned:
        _warned, reason = True, str(error).partition("\n")[0]
        warnings.warn(
            f"insphere's way of compiling failed with Numba {numba.__version__} "
            f"({type(error).__name__}: {reason}). It now uses plain njit, which gives slower "
            "kernels and compiles them in each process. Another release of Numba may cure this.",
            stacklevel=2,
        )


@contextmanager
def compiling() -> Iterator[None]:
    """The lock comes first, so that a forked child inherits none of the other changes."""
    with compiler_lock, interrupts_held(), clock_paused(), _no_garbage_collection(), _jit_enabled():
        yield


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """The compiler makes millions of objects, and searching them takes a tenth of its time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@contextmanager
def _jit_enabled() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is for the program's own code. Our kernels cannot run as plain Python."""
    if disabled := numba.config.DISABLE_JIT:
        numba.config.reload_config()  # or the compiler may, and so undo the next line
        numba.config.DISABLE_JIT = False
    try:
        yield
    finally:
        if disabled:
            numba.config.DISABLE_JIT = disabled
