"""What a search for a skeleton's optimum is, and the two plain ones."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from insphere._cached import cached_property
from insphere._folding.fold import Folding
from insphere._folding.skeleton import Skeleton, spread
from insphere._folding.split import model_of
from insphere._model.engine import Candidate
from insphere._model.model import Weights
from insphere._model.result import EngineMemory, Status
from insphere._run.race import Races, Standing
from insphere._run.referee import Referee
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


class Direct:
    """One race, on the columns that are left."""

    def __init__(self, skeleton: Skeleton, races: Races, tol: float) -> None:
        self._skeleton, self._races, self._left = skeleton, races, np.flatnonzero(skeleton.left)
        self._tol = tol

    @cached_property
    def _referee(self) -> Referee:
        model = model_of(self._skeleton)
        return Referee(model, self._skeleton.offset, self._tol, self._races.threads)

    def run(self, start: Answer | None) -> Status:
        if start is None:
            return self._races.run(self._referee, None)
        warm = Candidate(start.x[self._left], Weights.of(start.duals), memory=start.memory)
        return self._races.run(self._referee, warm)

    def standing(self) -> Standing | None:
        referee = self._referee
        if (best := referee.best) is None:
            return None
        offset, x = self._skeleton.offset, best.candidate.x
        objective, bound = best.objective + offset, referee.bound + offset
        return Standing(objective, bound, referee.feasible, lambda: self._widened(x))

    def answer(self) -> Answer | None:
        referee = self._referee
        best, height, ray = referee.best, referee.rows.shape[0], referee.improving_ray
        if best is None and referee.farkas_ray is None:
            return None
        return Answer(
            self._widened(best.candidate.x if best else np.zeros(len(self._left))),
            best.dual.duals.dense(height) if best else np.zeros(height),
            best.candidate.memory if best else None,
            referee.farkas_ray if referee.verdict is Status.infeasible else None,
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
