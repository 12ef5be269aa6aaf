"""Spread compiled work over threads.

No caller ever waits for a free thread: it does a job itself if no helper has begun it. So solves
can run at once without holding each other up.
"""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import cache, partial
from queue import SimpleQueue
from typing import Any, TypeVar

from insphere._runtime.blas import with_this_limit
from insphere._runtime.forking import in_each_child

Outcome = TypeVar("Outcome")

# Scans are limited by memory, which this many cores saturate.
MOST_THREADS = 8
# Helpers are started only as they are needed, up to this many for all solves together.
MOST_HELPERS = 64


def default_threads() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, MOST_THREADS)


class Helpers:
    """Unlike Python's own pool, this one still takes jobs after the main thread has ended."""

    def __init__(self) -> None:
        self._jobs: SimpleQueue[tuple[Future[Any], Callable[[], Any]]] = SimpleQueue()
        self._lock = threading.Lock()
        self._started = self._unfinished = 0

    def submit(self, job: Callable[..., Outcome], *arguments: Any) -> Future[Outcome]:
        """The job may never begin, so try to cancel it before you wait for it."""
        future: Future[Outcome] = Future()
        with self._lock:
            if self._started <= min(self._unfinished, MOST_HELPERS - 1):
                with suppress(RuntimeError):  # the system, or a closing interpreter, may refuse
                    threading.Thread(target=self._serve, name="insphere", daemon=True).start()
                    self._started += 1
            if self._started:
                self._unfinished += 1
                self._jobs.put((future, partial(job, *arguments)))
        return future

    def _serve(self) -> None:
        while True:
            self._do(*self._jobs.get())  # in a call, so that an idle thread holds no arrays

    def _do(self, future: Future[Any], job: Callable[[], Any]) -> None:
        report: Callable[[], None] | None = None
        if future.set_running_or_notify_cancel():
            try:
                report = partial(future.set_result, job())
            except BaseException as error:
                report = partial(future.set_exception, error)
        with self._lock:  # before the caller wakes, or its next job would start another thread
            self._unfinished -= 1
        if report:
            report()


@cache
def helpers() -> Helpers:
    """Threads are kept between calls, since starting one costs as much as a small scan."""
    return Helpers()


in_each_child(helpers.cache_clear)  # it has none of its parent's threads


def run_together(jobs: Sequence[Callable[[], Outcome]]) -> list[Outcome]:
    """The outcomes, in order. The calling thread does the first job."""
    if len(jobs) == 1:
        return [jobs[0]()]
    others = [(job, helpers().submit(with_this_limit(job))) for job in jobs[1:]]
    return [jobs[0](), *(job() if other.cancel() else other.result() for job, other in others)]
