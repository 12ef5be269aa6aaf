"""Several threads inside one kernel, for jobs too short to be handed out through Python.

The kernel's own thread posts each job in parts, and everyone takes parts until none is left.
The parts are the same whoever does them, so a late or absent helper changes only the speed.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

import numpy as np

from insphere._runtime.compile import atomic_read, atomic_set, atomic_subtract, inner, pause
from insphere._runtime.compiling import working_time
from insphere._runtime.threads import helpers
from insphere._types import Indices

# Where the board keeps its counts, each on a cache line of its own.
PARTS, JOB, UNCLAIMED, UNFINISHED = 0, 16, 32, 48
DISMISSED = -1
# A part of less work than this is not worth passing to another core.
LEAST_PART = 150_000
# A second core may be busy, or share its silicon with the first. So the pace with help is measured
# against the pace alone, and help is kept if it is this much faster.
WORTHWHILE = 1.1
# The slower way is tried again in one call of this many. A new pace has this weight beside the old.
TRIAL_EVERY, NEW_WEIGHT = 8, 0.5


def new_board() -> Indices:
    return np.zeros(UNFINISHED + 1, np.intp)


class ThreadTeam:
    def __init__(self, threads: int, work: float) -> None:
        """For a kernel whose jobs add up to this much work each time round."""
        self.board = new_board()
        self._paces = {True: 0.0, False: 0.0}  # work in a second, with help and without
        self._calls, self._is_helped, self._seconds = 0, False, 0.0
        self.board[PARTS] = self.parts = int(max(1, min(threads, work // LEAST_PART)))

    @contextmanager
    def helping(self, serve: Callable[..., None], *arguments: Any) -> Iterator[None]:
        """Keep helpers in ``serve(*arguments)``, which must return once they are dismissed."""
        self._is_helped, began = self.parts > 1 and self._wants_help(), working_time()
        serving: list[Future[None]] = []
        try:
            if self._is_helped:
                self.board[JOB] = DISMISSED
                serve(*arguments)  # any compiling happens here, where the clock allows for it
                self.board[JOB] = 0
                serving.extend(helpers().submit(serve, *arguments) for _ in range(1, self.parts))
            yield
        finally:
            self.board[JOB] = DISMISSED
            for helper in serving:
                if not helper.cancel():
                    helper.result()
        self._seconds = working_time() - began

    def note(self, work: float) -> None:
        """How much the last call got done."""
        if self.parts > 1 and self._seconds > 0:
            new, old = work / self._seconds, self._paces[self._is_helped]
            self._paces[self._is_helped] = old + NEW_WEIGHT * (new - old) if old else new

    def _wants_help(self) -> bool:
        self._calls += 1
        helped, alone = self._paces[True], self._paces[False]
        return (helped >= WORTHWHILE * alone) != (self._calls % TRIAL_EVERY == 0)


@inner
def parts_for(work: int, threads: int) -> int:
    return max(1, min(threads, work // LEAST_PART))


@inner
def post(board: Indices, job: int) -> None:
    atomic_set(board, JOB, job)
    atomic_set(board, UNFINISHED, board[PARTS])
    atomic_set(board, UNCLAIMED, board[PARTS])


@inner
def claim(board: Indices) -> int:
    """A part of the posted job, or a negative number if none is left."""
    if atomic_read(board, UNCLAIMED) > 0:
        return atomic_subtract(board, UNCLAIMED, 1) - 1
    pause()
    return -1


@inner
def finish(board: Indices) -> None:
    atomic_subtract(board, UNFINISHED, 1)


@inner
def posted(board: Indices) -> int:
    return atomic_read(board, JOB)


@inner
def is_wanted(board: Indices) -> bool:
    """Wait for a part that nobody has claimed. False once the helpers are dismissed."""
    while atomic_read(board, UNCLAIMED) <= 0:
        if posted(board) == DISMISSED:
            return False
        pause()
    return True


@inner
def is_open(board: Indices) -> bool:
    """Whether some part of the posted job is not finished."""
    return atomic_read(board, UNFINISHED) > 0


@inner
def share_of(start: int, stop: int, part: int, parts: int) -> tuple[int, int]:
    """Where a part of this stretch starts and stops."""
    return start + (stop - start) * part // parts, start + (stop - start) * (part + 1) // parts
