"""Spread compiled work over threads.

Threads live for one call only. So there is no pool for concurrent solves to fight over,
and none to be left broken by a fork.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Outcome = TypeVar("Outcome")

# Scans are limited by memory, which this many cores saturate.
MOST_THREADS = 8


def default_threads() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, MOST_THREADS)


def run_together(jobs: Sequence[Callable[[], Outcome]]) -> list[Outcome]:
    """The outcomes, in order. The calling thread does the first job."""
    if len(jobs) == 1:
        return [jobs[0]()]
    with ThreadPoolExecutor(len(jobs) - 1) as pool:
        others = [pool.submit(job) for job in jobs[1:]]
        return [jobs[0](), *(other.result() for other in others)]
