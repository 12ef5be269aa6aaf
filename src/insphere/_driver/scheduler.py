"""Let several attempts take turns. Every choice goes by counted work, never by the clock."""

from collections.abc import Callable, Iterator

import numpy as np

from insphere._checks.checker import Checker
from insphere._driver.attempt import Attempt
from insphere._model.engine import Candidate, Report
from insphere._transforms.version import Version
from insphere._types import Vector

# A promising attempt goes on for this share of its work so far, and is then judged again.
REPRIEVE = 0.1


class Scheduler:
    """The attempts that are running, each with its share of the work."""

    def __init__(self, checker: Checker, threads: int) -> None:
        self._checker, self._threads = checker, threads
        self.runs: dict[Attempt, Iterator[Report]] = {}
        self.work = 0.0  # of all attempts together
        self._joined: list[Attempt] = []
        self._now = 0.0  # the latest turn taken

    def add(self, attempts: list[Attempt], share: float = 1.0) -> None:
        """Their delays count from now, and their shares are cut to this share of themselves."""
        for attempt in attempts:
            attempt.delay = self._now + attempt.delay / share
            attempt.share *= share
            attempt.group_share = share
            self._joined.append(attempt)
            self.runs[attempt] = attempt.run(self._checker, self._threads)

    def keep(self, wanted: Callable[[Version], bool]) -> None:
        self.runs = {one: run for one, run in self.runs.items() if wanted(one.version)}

    def slow_down(self, share: float) -> None:
        """Cut the share of every attempt that is running or waiting."""
        for attempt in self.runs:
            turn = self._now + (attempt.turn - self._now) / share
            attempt.share *= share
            attempt.delay = turn - attempt.work / attempt.share

    def step(self) -> tuple[Attempt, Report | None]:
        """The next report of the attempt that is owed the most work. None if it has stalled."""
        while True:
            attempt = min(self.runs, key=lambda attempt: attempt.turn)
            if attempt.turn < np.inf:
                self._now = attempt.turn
            if self._postpone(attempt):
                continue
            if not attempt.work and attempt.start is None and attempt.inherits:
                attempt.inherited = self._best_so_far(attempt.version)
            before, report = attempt.work, next(self.runs[attempt], None)
            self.work += attempt.work - before
            if report is None:
                del self.runs[attempt]
            if report is not None or attempt.successors is None:
                return attempt, report
            self.add(attempt.successors(), attempt.group_share)

    def costless_point(self) -> Vector | None:
        """The best point of the attempts that have no cost to drive them far away."""
        found = [one for one in self._joined if one.version.costless and one.best_point is not None]
        return min(found, key=lambda one: one.best_error).best_point if found else None

    def _postpone(self, waiting: Attempt) -> bool:
        """Give way to a rival that is ahead, and looks like finishing before this attempt could.

        An attempt that has outrun its likely work is taken to need as much again.
        """
        needed, tol = max(waiting.likely_work, waiting.work), self._checker.tol
        for rival in self.runs:
            is_ahead = rival.version is waiting.version and rival.best_error < waiting.best_error
            if is_ahead and rival.forecast.work_to_reach(tol) < needed:
                turn = rival.turn + REPRIEVE * rival.work / rival.share
                waiting.delay = turn - waiting.work / waiting.share
                return True
        return False

    def _best_so_far(self, version: Version) -> Candidate | None:
        rivals = [attempt for attempt in self._joined if attempt.version is version]
        return min(rivals, key=lambda attempt: attempt.best_error).best
