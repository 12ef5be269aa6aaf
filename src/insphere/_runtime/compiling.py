"""What a solve and its user notice of compiling: the clock, one message, and Ctrl-C."""

import ctypes
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from types import FrameType
from typing import Any

NOTICE = "Compiling insphere's kernels for this machine; later runs start at once."
# More than the `struct sigaction` of any system takes.
SIGACTION_BYTES = 512

# Held while one of our kernels is compiled or loaded.
compiler_lock = threading.RLock()


class _Clock:
    """It is shared by all threads, since a solve waits for kernels that its helpers compile."""

    def __init__(self) -> None:
        self._pauses = 0
        # Seconds lost so far, and the reading while paused. One tuple, so a reader needs no lock.
        self._state: tuple[float, float | None] = 0.0, None

    def read(self) -> float:
        now = time.perf_counter()
        lost, frozen = self._state
        return now - lost if frozen is None else frozen

    @contextmanager
    def paused(self) -> Iterator[None]:
        with compiler_lock:
            self._pauses += 1
            reading = self.read()
            self._state = self._state[0], reading
            try:
                yield
            finally:
                self._pauses -= 1
                if not self._pauses:
                    self._state = time.perf_counter() - reading, None


_clock = _Clock()
clock_paused = _clock.paused
# A clock that stands still while any thread compiles or loads one of our kernels.
working_time = _clock.read


def _tell_a_person() -> None:
    """A log or a pipe is left alone."""
    with suppress(AttributeError, OSError, ValueError):  # standard error is absent or closed
        if "ipykernel" in sys.modules or sys.stderr.isatty():
            print(NOTICE, file=sys.stderr, flush=True)


# The last list holds what is still to be called when a kernel is next compiled.
_pending: list[list[Callable[[], object]]] = [[_tell_a_person]]


def announce() -> None:
    if waiting := _pending[-1]:
        waiting.pop()()


@contextmanager
def on_first_compile(notify: Callable[[], object]) -> Iterator[None]:
    """In place of the usual message, call `notify` once if a kernel has to be compiled."""
    _pending.append([notify])
    try:
        yield
    finally:
        _pending.pop()


class _HeldInterrupts(threading.local):
    """Python drops an exception raised in one of LLVM's callbacks, and LLVM is left with no code.

    So Ctrl-C waits until the compiler is between two functions.
    """

    handler: Callable[[int, FrameType | None], object] | None = None
    pressed = False

    @contextmanager
    def holding(self) -> Iterator[None]:
        usual = signal.getsignal(signal.SIGINT)
        on_main = threading.current_thread() is threading.main_thread()
        if outermost := self.handler is None and on_main and callable(usual):
            self.handler = usual
            _set_python_handler(self._note)
        try:
            yield
        finally:
            handler = self.handler
            if outermost:
                self.handler = None
                _set_python_handler(usual)
            if self.pressed and handler is not None:
                self.pressed = False
                handler(signal.SIGINT, None)

    def _note(self, number: int, frame: FrameType | None) -> None:
        self.pressed = True


interrupts_held = _HeldInterrupts().holding


def was_raised_by_a_signal(error: Exception) -> bool:
    """The program's handler of Ctrl-C or an alarm may raise anything, amid the compiler's work."""
    handlers = {getattr(signal.getsignal(n), "__code__", None) for n in signal.valid_signals()}
    return any(frame.f_code in handlers for frame, _ in traceback.walk_tb(error.__traceback__))


def _set_python_handler(handler: Any) -> None:
    """`signal.signal` also replaces the handler in C, which may be a library's, such as polars'."""
    if sys.platform == "win32":
        api, address = ctypes.pythonapi, ctypes.c_void_p
        get = ctypes.PYFUNCTYPE(address, ctypes.c_int)(("PyOS_getsig", api))
        put = ctypes.PYFUNCTYPE(address, ctypes.c_int, address)(("PyOS_setsig", api))
        saved = get(signal.SIGINT)
        restore = partial(put, signal.SIGINT, saved)
    else:
        sigaction, saved = (
            ctypes.PyDLL(None).sigaction,
            ctypes.create_string_buffer(SIGACTION_BYTES),
        )
        sigaction(signal.SIGINT, None, saved)
        restore = partial(sigaction, signal.SIGINT, saved, None)
    try:
        signal.signal(signal.SIGINT, handler)
    finally:
        restore()
