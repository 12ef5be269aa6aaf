"""Run a folded search, and put its answer before the checker of the user's model."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from insphere._checks.checker import Checker
from insphere._driver.drive import efforts_on
from insphere._driver.monitor import Monitor, Standing
from insphere._model.engine import Candidate, FarkasRay, ImprovingRay
from insphere._model.model import Weights
from insphere._model.result import VERDICTS, Status
from insphere._outer.limits.search import Answer, Search, SubSolves
from insphere._outer.limits.squared import searches_for
from insphere._refine.polish import SMALL_MODEL
from insphere._refine.rays import NOISE_LEVELS
from insphere._sphere.curvature import LARGEST_DENSE
from insphere._types import Vector

# A folded answer that fails its check is sought once more, to this share of the tolerance.
TIGHTER = 1e-3
# An error this small comes from rounding, not from a fold that does not fit the model.
FOLD_ROUNDING = 1e-6
# After this much work and this many passes, the unfolded model gets this share of what a fold does.
UNFOLDED_DELAY, UNFOLDED_PASSES, UNFOLDED_SHARE = 3e8, 10_000, 0.3


class _Overtaken(Exception):
    """The unfolded model has its verdict."""


class FoldedSolve:
    def __init__(self, checker: Checker, monitor: Monitor) -> None:
        self._checker, self._offset, self._solves = checker, checker.offset, SubSolves(monitor)
        self.bound = -np.inf  # from a search that was cut short
        self.remark: str | None = None
        self._unfolded, self._unfolded_work = efforts_on(checker, monitor), 0.0

    def run(self, start: Candidate | None) -> Status | None:
        """None if the model does not fold, or had better be solved as it stands after all."""
        try:
            self._solves.monitor.rival = self._give_unfolded_its_turn
            model, is_warm = self._checker.model, start is not None
            for make in searches_for(model, self._offset, self._solves, is_warm):
                if status := self._run(make, start):
                    return status
            return None
        except _Overtaken:
            return self._checker.verdict
        finally:
            self._solves.monitor.rival = None

    def _run(self, make: Callable[[float], Search], start: Candidate | None) -> Status | None:
        model, tolerance = self._checker.model, self._solves.options.tol
        warm: Answer | None = None
        for tol in tolerance, TIGHTER * tolerance:
            search, self._solves.remark = make(tol), None
            if warm is None and start is not None:
                warm = Answer(start.x, start.duals.dense(model.A.shape[0]), start.memory)
            self._solves.standing = partial(self._standing, search)
            try:
                status = search.run(warm)
            except KeyboardInterrupt:
                status = Status.interrupted
            if (answer := search.answer()) is not None:
                self._present(answer)
            if (final := self._concluded(search, status)) or status is Status.stalled:
                return final
            warm = answer if status is Status.optimal else None
        return Status.stalled if self._is_held_by_rounding(status) else None

    def _standing(self, search: Search) -> Standing | None:
        """The folded model's ball is not one of the user's polytope, so none is reported."""
        if (now := search.standing()) is None:
            return None
        return now._replace(objective=now.objective - self._offset, bound=now.bound - self._offset)

    def _give_unfolded_its_turn(self) -> None:
        """So a search that is stuck can never hold up a solve."""
        monitor, checker = self._solves.monitor, self._checker
        delay = UNFOLDED_DELAY + UNFOLDED_PASSES * checker.rows.cost
        owed = UNFOLDED_SHARE * (monitor.work - delay)
        while self._unfolded_work < owed and not monitor.limit_reached():
            if (effort := next(self._unfolded, None)) is None:
                return
            self._unfolded_work += effort.work
            monitor.line_searches += effort.line_searches
            if checker.verdict is not None:
                raise _Overtaken

    def _present(self, answer: Answer) -> None:
        checker = self._checker
        for ray in self._cleaned(answer.farkas_ray):
            checker.consider_ray(FarkasRay(Weights.of(ray)))
        if checker.verdict is None:
            candidate = Candidate(answer.x, Weights.of(answer.duals), memory=answer.memory)
            if answer.improving_ray is not None:
                checker.consider(candidate)
            else:  # a small model is cheap to solve again, which often gives duals with no excuse
                checker.consider_answer(candidate, excuse=checker.rows.cost > SMALL_MODEL)
        for ray in self._cleaned(answer.improving_ray):
            checker.consider_ray(ImprovingRay(ray))

    def _cleaned(self, ray: Vector | None) -> Iterator[Vector]:
        """The ray with more and more of its noise removed, until there is a verdict."""
        for level in 0, *NOISE_LEVELS:
            if ray is not None and self._checker.verdict is None:
                yield ray * (np.abs(ray) > level * np.abs(ray).max())

    def _concluded(self, search: Search, status: Status) -> Status | None:
        """The solve's status, unless there is reason to carry on after this search."""
        checker, remark = self._checker, self._solves.remark
        if status is Status.infeasible and checker.verdict is None:
            checker.conclude(status)  # a narrow proof is held until a search has found no point
        if checker.verdict is not None:
            self.remark = remark if checker.verdict is status else None
            return checker.verdict
        if status in VERDICTS or (status is Status.stalled and remark is None):
            return None
        if (standing := search.standing()) is not None:
            self.bound = standing.bound - self._offset
        self.remark = remark
        return status

    def _is_held_by_rounding(self, claimed: Status) -> bool:
        """Whether a verdict failed so narrowly that a large model, unfolded, would do no better."""
        checker = self._checker
        if (best := checker.best) is None or min(checker.rows.shape) <= LARGEST_DENSE:
            return False
        misses = {Status.optimal: best.judgement.error, Status.infeasible: best.miss}
        if misses.get(claimed, np.inf) <= FOLD_ROUNDING:
            checker.note_held_by_rounding()
        return checker.held_by_rounding
