"""What a search for a skeleton's optimum is, and the two plain ones."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from insphere._checks.checker import Checker
from insphere._driver.drive import drive
from insphere._driver.messages import remark_on
from insphere._driver.monitor import Monitor, Standing
from insphere._model.engine import Candidate
from insphere._model.model import Weights
from insphere._model.result import EngineMemory, Status
from insphere._runtime.cached import cached_property
from insphere._transforms.folding.fold import Folding
from insphere._transforms.folding.skeleton import Skeleton, spread
from insphere._transforms.folding.split import model_of
from insphere._types import Vector


@dataclass(frozen=True, eq=False)
class Answer:
    """An end or a start, with an entry for every column of the model and row of the skeleton."""

    x: Vector
    duals: Vector
    memory: EngineMemory | None = None
    farkas_ray: Vector | None = None
    improving_ray: Vector | None = None


class Search(Protocol):
    """Objectives and bounds include the skeleton's offset."""

    def run(self, start: Answer | None) -> Status: ...

    def standing(self) -> Standing | None: ...

    def answer(self) -> Answer | None: ...


class SubSolves:
    """What the sub-solves of one search share. Each iteration reports that search's standing."""

    def __init__(self, monitor: Monitor) -> None:
        self.monitor, self.options, self.threads = monitor, monitor.options, monitor.threads
        self.standing: Callable[[], Standing | None] = lambda: None
        self.remark: str | None = None  # on the latest, in place of a message

    def run(self, checker: Checker, start: Candidate | None) -> Status:
        status = drive(checker, start, self.monitor, self.standing)
        self.remark = remark_on(checker, status)
        return status


class Direct:
    """One sub-solve, on the columns that are left."""

    def __init__(self, skeleton: Skeleton, solves: SubSolves, tol: float) -> None:
        self._skeleton, self._solves, self._left = skeleton, solves, np.flatnonzero(skeleton.left)
        self._tol = tol

    @cached_property
    def _checker(self) -> Checker:
        model = model_of(self._skeleton)
        return Checker(model, self._skeleton.offset, self._tol, self._solves.threads)

    def run(self, start: Answer | None) -> Status:
        if start is None:
            return self._solves.run(self._checker, None)
        warm = Candidate(start.x[self._left], Weights.of(start.duals), memory=start.memory)
        return self._solves.run(self._checker, warm)

    def standing(self) -> Standing | None:
        checker = self._checker
        if (best := checker.best) is None:
            return None
        offset, x = self._skeleton.offset, best.x
        objective, bound = best.judgement.objective + offset, checker.bound + offset
        return Standing(objective, bound, checker.feasible, lambda: self._widened(x))

    def answer(self) -> Answer | None:
        checker = self._checker
        best, height, ray = checker.best, checker.rows.shape[0], checker.improving_ray
        if best is None and checker.farkas_ray is None:
            return None
        return Answer(
            self._widened(best.x if best else np.zeros(len(self._left))),
            best.judgement.duals.dense(height) if best else np.zeros(height),
            best.candidate.memory if best else None,
            checker.farkas_ray if checker.verdict is Status.infeasible else None,
            None if ray is None else self._widened(ray),
        )

    def _widened(self, x: Vector) -> Vector:
        return spread(x, self._left, len(self._skeleton.left))


class Restored:
    """A search on what a folding leaves, in the terms of what it was given."""

    def __init__(self, folding: Folding, search: Search) -> None:
        self._folding, self._search = folding, search

    def run(self, start: Answer | None) -> Status:
        lifted = start and replace(start, duals=self._folding.lift_duals(start.duals))
        return self._search.run(lifted)

    def standing(self) -> Standing | None:
        if (inner := self._search.standing()) is None:
            return None
        return inner._replace(point=lambda: self._folding.undo_point(inner.point(), False))

    def answer(self) -> Answer | None:
        if (inner := self._search.answer()) is None:
            return None
        folding, farkas, improving = self._folding, inner.farkas_ray, inner.improving_ray
        return Answer(
            folding.undo_point(inner.x, False),
            folding.undo_duals(inner.duals, False),
            inner.memory,
            None if farkas is None else folding.undo_duals(farkas, True),
            None if improving is None else folding.undo_point(improving, True),
        )
