"""Spread compiled work over threads.

No caller ever waits for a free thread: it does a job itself if no helper has begun it. So solves
can run at once without holding each other up.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

Outcome = TypeVar("Outcome")

# Scans are limited by memory, which this many cores saturate.
MOST_THREADS = 8
# Helpers are started only as they are needed, up to this many for all solves together.
MOST_HELPERS = 64


def default_threads() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, MOST_THREADS)


@cache
def helpers() -> ThreadPoolExecutor:
    """Threads are kept between calls, since starting one costs as much as a small scan."""
    return ThreadPoolExecutor(MOST_HELPERS, thread_name_prefix="insphere")


if hasattr(os, "register_at_fork"):  # a child has none of its parent's threads
    os.register_at_fork(after_in_child=helpers.cache_clear)


def run_together(jobs: Sequence[Callable[[], Outcome]]) -> list[Outcome]:
    """The outcomes, in order. The calling thread does the first job."""
    if len(jobs) == 1:
        return [jobs[0]()]
    others = [(job, helpers().submit(job)) for job in jobs[1:]]
    return [jobs[0](), *(job() if other.cancel() else other.result() for job, other in others)]
