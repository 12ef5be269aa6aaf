"""Hold BLAS, which NumPy's products call, to the threads that a solve is allowed."""

import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from insphere._runtime.forking import in_each_child, wait_at_fork

Outcome = TypeVar("Outcome")

_lock = threading.RLock()
# For each solve under way with a limit: its thread, and the limit.
_asked: dict[object, tuple[int, int]] = {}


class _Blas:
    """One BLAS. The least limit applies, until the last solve that asked for one ends."""

    def __init__(self, controller: Any) -> None:
        layer = getattr(controller, "threading_layer", "")
        self.is_per_thread = controller.internal_api == "mkl" or layer == "openmp"
        self._get = controller.get_num_threads
        # OpenBLAS's public setter does nothing while another thread is in `threadpool_limits`.
        self._set = getattr(controller, "_real_set_num_threads", controller.set_num_threads)
        # The program's own setting and ours, while they differ, by thread if each has its own.
        self._lowered: dict[int | None, tuple[int, int]] = {}

    def apply(self) -> None:
        scope = threading.get_ident() if self.is_per_thread else None
        now = self._get() or 1
        usual, ours = self._lowered.get(scope, (now, now))
        if now != ours:
            usual = now  # the program has made its own choice since
        wanted = usual
        for thread, limit in _asked.values():
            if limit < wanted and scope in (None, thread):
                wanted = limit
        if wanted != now:
            self._lowered[scope] = usual, wanted
            self._set(wanted)
        if wanted == usual:
            self._lowered.pop(scope, None)


_libraries: dict[str, _Blas] = {}
_modules_at_search = 0


def _search() -> None:
    """This takes milliseconds, so it is repeated only after an import, which may load a BLAS."""
    from threadpoolctl import ThreadpoolController

    global _modules_at_search
    modules = len(sys.modules)
    for found in ThreadpoolController().select(user_api="blas").lib_controllers:
        _libraries.setdefault(found.filepath, _Blas(found))
    _modules_at_search = modules


def _apply() -> None:
    for library in _libraries.values():
        library.apply()


class blas_limited:
    """None leaves BLAS as the program has set it. A limit is never raised."""

    def __init__(self, threads: int | None) -> None:
        self._threads = threads

    def __enter__(self) -> None:
        if self._threads is not None:
            try:
                with _lock:
                    if len(sys.modules) != _modules_at_search:
                        _search()
                    _asked[self] = threading.get_ident(), int(self._threads)
                    _apply()
            except BaseException:  # Ctrl-C
                self.__exit__()
                raise

    def __exit__(self, *error: object) -> None:
        if self._threads is not None:
            with _lock:
                _asked.pop(self, None)
                _apply()


def with_this_limit(job: Callable[[], Outcome]) -> Callable[[], Outcome]:
    """The job, to be run by a helper under this thread's limit, where each thread has its own."""
    with _lock:
        if not any(library.is_per_thread for library in _libraries.values()):
            return job
        limits = [limit for thread, limit in _asked.values() if thread == threading.get_ident()]

    def limited() -> Outcome:
        with blas_limited(min(limits, default=None)):
            return job()

    return limited


def _lift_limits_of_other_threads() -> None:
    """Their solves will never end in a forked child."""
    for solve, (thread, _) in list(_asked.items()):
        if thread != threading.get_ident():
            del _asked[solve]
            _apply()


wait_at_fork(_lock)
in_each_child(_lift_limits_of_other_threads)
