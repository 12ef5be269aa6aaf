"""Judge candidates and rays on the user's model, and keep the best of them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from insphere._cached import cached_property
from insphere._checks.certificates import proves_unbounded
from insphere._checks.optimality import (
    HUGE_TERMS,
    DualCheck,
    PointCheck,
    check_duals,
    check_point,
    gap_error,
    without_far_bounds,
)
from insphere._model.crossed import mended
from insphere._model.engine import Candidate, Effort, FarkasRay, ImprovingRay
from insphere._model.model import Model
from insphere._model.result import Status
from insphere._rows.factory import rows_of
from insphere._run.farkas import normalised, proof_from
from insphere._run.messages import describe_near_miss, describe_stall
from insphere._run.polish import SMALL_MODEL, polished_versions, shortly_polished
from insphere._run.proofs import Proofs
from insphere._types import Vector

# Polishing may take this share of the solve's work, and this much in any case.
POLISH_SHARE, POLISH_WORK = 0.1, 2e7
# Errors this small are rounding, so one such is as good as another.
ROUNDING_ERROR = 1e-13
# A large model's point is not polished if its errors are already this small.
EXACT_ERROR = 1e-12
# A bound holds only to tolerance, so an optimum may lie this many tolerances below an earlier one.
UNDERCUT = 1e3
# A dual residual is priced as if the optimum were this many times as large as anything seen.
SIZE_MARGIN = 10.0
# A ray that proves no larger miss than this, or than the tolerance, is not the verdict at once.
NARROW_MISS = 3e-6
# Objectives this close, for their size, nearly tie.
NEAR_TIE = 1e-6
# Rounding varies from one iteration to the next, so the least of this many is kept.
TRIES_AT_ROUNDING = 5


@dataclass(frozen=True, eq=False)
class Judged:
    """A candidate and its errors."""

    candidate: Candidate
    point: PointCheck | None  # None where the engine's word has saved a pass over the rows
    dual: DualCheck
    point_error: float
    gap_error: float
    objective: float  # with the penalty
    excused: bool = False  # whether far bounds were taken as missing

    @property
    def penalty(self) -> float:
        return self.point.penalty if self.point else 0.0

    @cached_property
    def size(self) -> float:
        return float(np.abs(self.candidate.x).max(initial=0.0))

    @cached_property
    def error(self) -> float:
        return max(self.point_error, self.dual.error, self.gap_error)


class Referee:
    def __init__(self, model: Model, offset: float, tol: float, threads: int) -> None:
        self.model, self.rows = mended(model, tol), rows_of(model.A, threads)
        self._offset, self.tol = offset, tol
        self._has_bounds = any(
            np.isfinite(side).any() for side in (model.col_lower, model.col_upper)
        )
        self.best: Judged | None = None
        self.latest: Judged | None = None
        self.nearest_feasible: Judged | None = None  # to the origin
        self.optimum: Judged | None = None  # has passed, but for its polish and its last check
        self._held_open: list[Judged] = []  # optimal but for rounding on far bounds
        self.bound = -np.inf
        self.farkas_ray: Vector | None = None
        self.proved_miss = 0.0  # by that ray: every point misses some row by this much
        self.near_miss: float | None = None  # some point misses no row by more than this
        self.held_by_rounding = False  # equivalent models were solved, but this one did not pass
        self.improving_ray: Vector | None = None
        self.proofs = Proofs()
        self._has_stalled, self._least_error = False, np.inf

    @property
    def verdict(self) -> Status | None:
        return self.proofs.verdict

    @property
    def feasible(self) -> bool:
        return self.best is not None and self.best.point_error <= self.tol

    @property
    def surely_feasible(self) -> bool:
        """A model may be infeasible by less than the tolerance, but not by less than rounding."""
        return self.best is not None and self.best.point_error <= ROUNDING_ERROR

    @property
    def remark(self) -> str | None:
        """A message in place of the usual one for the status, once `settle` has given that."""
        if self.verdict is Status.infeasible and self.near_miss is not None:
            return describe_near_miss(self.proved_miss, self.near_miss, self.tol)
        if self._has_stalled and self.best is not None:
            return describe_stall(
                self.best.point_error, self._least_error, self.tol, self.held_by_rounding
            )
        return None

    def settle(self, status: Status) -> Status:
        """The final status of a solve that has ended with this one."""
        if self.verdict is None and self.farkas_ray is not None:
            self.accept_farkas_ray()
        self._has_stalled = self.verdict is None and status is Status.stalled
        return self.verdict or status

    def accept_farkas_ray(self) -> None:
        self.proofs.no_point = True

    def consider(self, candidate: Candidate) -> Judged:
        judged, best = self.judge(candidate), self.best
        both_inside = best is not None and candidate.inside and best.candidate.inside
        if best is not None and both_inside and best.objective <= judged.objective:
            candidate = replace(candidate, x=best.candidate.x)
            judged = self._judged(candidate, best.point, judged.dual)
        if self.best is None or self._rank(judged) <= self._rank(self.best):
            self.best = judged
        self._least_error, nearest = min(self._least_error, judged.error), self.nearest_feasible
        if judged.point_error <= self.tol and (nearest is None or judged.size < nearest.size):
            self.nearest_feasible = judged
        self._update_bound(judged)
        # A point far below a proved bound is living on the tolerance of a row that it cannot meet.
        undercuts = self.bound - judged.objective > UNDERCUT * self.tol * (1 + abs(self.bound))
        if self.farkas_ray is not None:  # no bound holds, and only a tiny miss is excused
            undercuts = self.near_miss is None or self.near_miss > self.tol
        if judged.error <= self.tol and not undercuts:
            self.optimum = judged
        elif max(judged.point_error, judged.dual.error) <= self.tol and not undercuts:
            self._consider_far_bounds(judged)
        self._settle_unbounded()
        self.latest = judged
        return judged

    def confirm(self, candidate: Candidate) -> None:
        """Check an answer that has been proved and polished on an equivalent model."""
        judged = self.judge(replace(candidate, inside=None))
        # A small model is cheap to solve again, which often gives duals that need no excuse.
        is_large = self.rows.cost > SMALL_MODEL
        if is_large and judged.gap_error > self.tol >= max(judged.point_error, judged.dual.error):
            judged = self._excusing_far_bounds(judged)
        if judged.error <= self.tol:
            self._accept(judged)
            return
        if self.best is None or self._rank(judged) <= self._rank(self.best):
            self.best = judged
        self._update_bound(judged)

    def consider_ray(self, ray: FarkasRay | ImprovingRay) -> None:
        if isinstance(ray, ImprovingRay):
            direction = normalised(ray.direction)
            if proves_unbounded(self.model, self.rows, direction):
                self.improving_ray = direction
                self._settle_unbounded()
            return
        near = self.best.candidate.x if self.best is not None and self.feasible else None
        if (proof := proof_from(self.model, self.rows, ray.weights, near)) is None:
            return
        if proof.miss > self.proved_miss:
            self.farkas_ray, self.proved_miss = proof
        if proof.miss > max(NARROW_MISS, self.tol):
            self.near_miss = None
            self.accept_farkas_ray()

    def confirm_optimum(self, work: float) -> Iterator[Effort]:
        """Polish the optimum, and check it against every row. `work` is the solve's so far."""
        found, self.optimum = self.optimum, None
        assert found is not None
        answer, budget = found.candidate, POLISH_WORK + POLISH_SHARE * work
        if pair := shortly_polished(self.model, self.rows, answer.x, found.dual.duals):
            judged = self.judge(replace(answer, x=pair[0], duals=pair[1], inside=None))
            if judged.error <= min(ROUNDING_ERROR, self.tol):
                self._accept(judged)
                return
        exact = max(found.point_error, found.gap_error) <= EXACT_ERROR
        versions = yield from polished_versions(
            self.model, self.rows, answer, found.dual, budget, exact
        )
        as_good = min(max(found.error, ROUNDING_ERROR), self.tol)
        trials = [(x, duals, as_good) for x, duals in versions]
        trials.append((answer.x, answer.duals, self.tol))
        for x, duals, allowed in trials:
            trial = replace(answer, x=x, duals=duals, inside=None)
            if x is answer.x and duals is answer.duals and found.point is not None:
                judged = replace(found, candidate=trial)  # every row has been checked already
            else:
                judged = self.judge(trial)
            if found.excused:
                judged = self._excusing_far_bounds(judged)
            if judged.error <= allowed:
                self._accept(judged)
                return

    def final_answer(self, start: Candidate) -> Judged:
        """The best point, checked on every row. Without a verdict, the start competes."""
        best = self.best
        if best is not None and best.point is None:
            best = self.judge(replace(best.candidate, inside=None))
        if best is not None and self.verdict is not None:
            return best
        contenders = [self.judge(start)] if best is None else [best, self.judge(start)]
        return min(contenders, key=self._rank)

    def judge(self, candidate: Candidate) -> Judged:
        x, lower, upper = candidate.x, self.model.col_lower, self.model.col_upper
        if self._has_bounds and np.count_nonzero((x < lower) | (x > upper)):
            x = np.clip(x, lower, upper)
            candidate = replace(candidate, x=x)
        dual = check_duals(self.model, self.rows, candidate.duals)
        if candidate.inside and self.rows.column_sizes @ np.abs(x) > HUGE_TERMS:
            candidate = replace(candidate, inside=None)  # the engine's slacks are mostly rounding
        needs_pass = candidate.inside is None or self.model.is_soft
        point = check_point(self.model, self.rows, x) if needs_pass else None
        return self._judged(candidate, point, dual)

    def _judged(self, candidate: Candidate, point: PointCheck | None, dual: DualCheck) -> Judged:
        point_error = point.error if point else 0.0 if candidate.inside else np.inf
        gap = gap_error(self.model, candidate.x, dual, point, self._offset)
        objective = float(self.model.c @ candidate.x) + (point.penalty if point else 0.0)
        return Judged(candidate, point, dual, point_error, gap, objective)

    def _accept(self, optimum: Judged) -> None:
        self.best = optimum
        self.proofs.feasible_point = self.proofs.closed_gap = True
        self.bound = min(optimum.dual.bound(optimum.candidate.x), optimum.objective)

    def _update_bound(self, judged: Judged) -> None:
        if judged.point_error <= ROUNDING_ERROR and judged.objective < self.bound:
            self.bound = judged.objective if self._ties_bound(judged) else -np.inf
        if judged.dual.error <= self.tol:
            # The optimum may be large where this point is not. A big-M entry can make it so.
            reach = SIZE_MARGIN * float(self.rows.column_sizes.max(initial=judged.size))
            boxed = np.minimum(np.maximum(-self.model.col_lower, self.model.col_upper), reach)
            self.bound = max(self.bound, judged.dual.bound_within(boxed))

    def _ties_bound(self, judged: Judged) -> bool:
        return self.bound - judged.objective <= self.tol * (1 + abs(self.bound))

    def _consider_far_bounds(self, judged: Judged) -> None:
        """Rounding on far bounds is excused only once a few iterations have failed to clear it."""
        if self._excusing_far_bounds(judged).error <= self.tol:
            self._held_open.append(judged)
            if len(self._held_open) >= TRIES_AT_ROUNDING:
                least = min(self._held_open, key=lambda one: one.gap_error)
                self.optimum = self._excusing_far_bounds(least)
                self._held_open.clear()

    def _excusing_far_bounds(self, judged: Judged) -> Judged:
        x = judged.candidate.x
        if (dual := without_far_bounds(self.model, self.rows, judged.dual, x)) is None:
            return judged
        gap = gap_error(self.model, x, dual, judged.point, self._offset)
        return replace(judged, dual=dual, gap_error=gap, excused=True)

    def _rank(self, judged: Judged) -> tuple[int, float]:
        """Feasible beats nearly feasible. Strictly inside wins where the objectives nearly tie."""
        if judged.point_error > self.tol:
            return 1, judged.point_error
        handicap = 0.0 if judged.candidate.inside else NEAR_TIE * (1 + abs(judged.objective))
        return 0, judged.objective + handicap

    def _settle_unbounded(self) -> None:
        if self.farkas_ray is not None and (self.near_miss or np.inf) > self.tol:
            return
        if self.improving_ray is not None and self.nearest_feasible is not None:
            # The lowest point has run far along the ray, where few digits are left to check.
            self.best = self.judge(replace(self.nearest_feasible.candidate, inside=None))
            if self.feasible:
                self.proofs.feasible_point = self.proofs.improving_ray = True
            else:
                self.nearest_feasible = None
