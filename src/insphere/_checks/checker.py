"""Put candidates and rays before the judge, keep the best of them, and note what is proved."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from insphere._checks.errors import HUGE_TERMS
from insphere._checks.judge import Judge, Judgement, PointCheck
from insphere._checks.rays import normalised, proof_from, proves_unbounded
from insphere._model.crossed import mended
from insphere._model.engine import Candidate, FarkasRay, ImprovingRay, cold_start
from insphere._model.model import Model
from insphere._model.result import Status
from insphere._rows.rows import rows_of
from insphere._rows.sides import sides_of
from insphere._types import Vector

# Errors this small are rounding, so one such is as good as another.
ROUNDING_ERROR = 1e-13
# A bound holds only to tolerance, so an optimum may lie this many tolerances below an earlier one.
UNDERCUT = 1e3
# A ray that proves no larger miss than this, or than the tolerance, is not the verdict at once.
NARROW_MISS = 3e-6
# Objectives this close, for their size, nearly tie.
NEAR_TIE = 1e-6
# An optimum that needs far bounds excused is accepted only as the last of this many. Rounding
# varies, and one that needs no excuse is easier for others to check.
TRIES_AT_ROUNDING = 5


@dataclass
class Proofs:
    """Set each only once it has passed its test on every row. No verdict is given elsewhere."""

    no_point: bool = False  # by a Farkas ray, or by crossed bounds
    feasible_point: bool = False
    closed_gap: bool = False  # by duals, at that point
    improving_ray: bool = False

    @property
    def verdict(self) -> Status | None:
        """A point is feasible only to tolerance, so an exact proof that there is none prevails."""
        if self.no_point:
            return Status.infeasible
        if self.feasible_point and self.closed_gap:
            return Status.optimal
        return Status.unbounded if self.feasible_point and self.improving_ray else None


class Judged(NamedTuple):
    candidate: Candidate
    judgement: Judgement
    is_read: bool  # False where the engine's word has saved a pass over the rows

    @property
    def x(self) -> Vector:
        return self.judgement.x

    @property
    def miss(self) -> float:
        return self.judgement.point.error


class Checker:
    """All that is known of one model's answer. Only its own methods change that."""

    def __init__(self, model: Model, offset: float, tol: float, threads: int) -> None:
        sides = sides_of(model)
        self.has_crossings = bool(sides.of_rows.crossed or sides.of_columns.crossed)
        self.model = mended(model, tol) if self.has_crossings else model
        self.rows, self.tol, self.offset = rows_of(model.A, threads), tol, offset
        self.own_judge = Judge(self.model, self.rows, tol, offset)
        self._has_bounds = sides.of_columns.facets > 0
        self._proofs, self._excused = Proofs(), 0
        self.best: Judged | None = None
        self.latest: Judged | None = None
        self.nearest_feasible: Judged | None = None  # to the origin
        self.optimum: Judged | None = None  # has passed, but for its polish and its last check
        self.bound, self.least_error = -np.inf, np.inf
        self._bound_from: Judgement | None = None
        self.farkas_ray: Vector | None = None
        self.proved_miss = 0.0  # by that ray: every point misses some row by this much
        self.near_miss: float | None = None  # some point misses no row by more than this
        self.improving_ray: Vector | None = None
        self.held_by_rounding = False  # equivalent models were solved, but this one did not pass

    @property
    def verdict(self) -> Status | None:
        return self._proofs.verdict

    @property
    def feasible(self) -> bool:
        return self.best is not None and self.best.miss <= self.tol

    @property
    def surely_feasible(self) -> bool:
        """A model may be infeasible by less than the tolerance, but not by less than rounding."""
        return self.best is not None and self.best.miss <= ROUNDING_ERROR

    def judge(self, candidate: Candidate, *, on_trust: bool = False) -> Judged:
        """`on_trust` takes the engine's word on whether the point is inside, where it gives one."""
        x, model, point = candidate.x, self.model, None
        if self._has_bounds:
            x = np.minimum(np.maximum(x, model.col_lower), model.col_upper)
        is_trusted = on_trust and candidate.inside is not None and not model.is_soft
        if is_trusted and not candidate.inside:
            point = PointCheck(np.inf)
        elif is_trusted and self.rows.column_sizes @ np.abs(x) <= HUGE_TERMS:
            point = PointCheck(0.0)  # with huge terms, the engine's slacks are mostly rounding
        return Judged(candidate, self.own_judge.optimum(x, candidate.duals, point), point is None)

    def consider(self, candidate: Candidate) -> Judged:
        """Judge the end of an iteration. If it passes, it waits as the `optimum`."""
        judged, best = self.judge(candidate, on_trust=True), self.best
        both_inside = best is not None and self._is_inside(best) and self._is_inside(judged)
        if best and both_inside and best.judgement.objective <= judged.judgement.objective:
            judged = self.judge(replace(candidate, x=best.x), on_trust=True)
        self._keep(judged)
        judgement, nearest = judged.judgement, self.nearest_feasible
        if judged.miss <= self.tol and (nearest is None or _size(judged) < _size(nearest)):
            self.nearest_feasible = judged
        # A point far below a proved bound is living on the tolerance of a row that it cannot meet.
        undercuts = self.bound - judgement.objective > UNDERCUT * self.tol * (1 + abs(self.bound))
        if self.farkas_ray is not None:  # no bound holds, and only a tiny miss is excused
            undercuts = self.near_miss is None or self.near_miss > self.tol
        if judgement.error <= self.tol and not undercuts:
            self._excused += judgement.is_excused
            if not judgement.is_excused or self._excused >= TRIES_AT_ROUNDING:
                self.optimum = judged
        self._look_for_unbounded()
        self.latest = judged
        return judged

    def confirm(self, judged: Judged, allowed: float = np.inf, *, excuse: bool = True) -> bool:
        """Accept an optimum if it passes on every row, with an error of at most this too."""
        judged = judged if judged.is_read else self.judge(judged.candidate)
        judgement, self.optimum = judged.judgement, None
        if not judgement.error <= min(allowed, self.tol) or (judgement.is_excused and not excuse):
            return False
        self.best, self.bound = judged, min(judgement.bound, judgement.objective)
        self._proofs.feasible_point = self._proofs.closed_gap = True
        return True

    def consider_answer(self, candidate: Candidate, *, excuse: bool) -> None:
        """For an answer that has been proved and polished on an equivalent model."""
        if not self.confirm(judged := self.judge(candidate), excuse=excuse):
            self._keep(judged)

    def consider_ray(self, ray: FarkasRay | ImprovingRay) -> None:
        if isinstance(ray, ImprovingRay):
            direction = normalised(ray.direction)
            if proves_unbounded(self.model, self.rows, direction):
                self.improving_ray = direction
                self._look_for_unbounded()
            return
        near = self.best.x if self.best is not None and self.feasible else None
        if (proof := proof_from(self.model, self.rows, ray.weights, near)) is None:
            return
        if proof.miss > self.proved_miss:
            self.farkas_ray, self.proved_miss = proof
        if proof.miss > max(NARROW_MISS, self.tol):
            self.near_miss, self._proofs.no_point = None, True

    def note_crossed_bounds(self) -> None:
        self._proofs.no_point = True

    def note_near_miss(self, miss: float) -> None:
        self.near_miss = max(miss, self.proved_miss)

    def note_held_by_rounding(self) -> None:
        self.held_by_rounding = True

    def conclude(self, status: Status) -> Status:
        """The final status of a solve that has ended with this one. A narrow ray now counts."""
        if self.verdict is None and self.farkas_ray is not None:
            self._proofs.no_point = True
        return self.verdict or status

    def final_answer(self, start: Candidate | None) -> Judged:
        """The best point, checked on every row. Without a verdict, the start competes."""
        best = self.best
        if best is not None and not best.is_read:
            best = self.judge(best.candidate)
        if best is not None and self.verdict is not None:
            return best
        at_start = self.judge(start or cold_start(self.model))
        return at_start if best is None else min(best, at_start, key=self._rank)

    def _keep(self, judged: Judged) -> None:
        """Take note of its point and its bound."""
        judgement = judged.judgement
        if self.best is None or self._rank(judged) <= self._rank(self.best):
            self.best = judged
        if not judgement.is_excused:
            self.least_error = min(self.least_error, judgement.error)
        if self._bound_from and judged.miss <= self.tol and judgement.objective < self.bound:
            # Its duals' residuals may be worth more out here than where they were priced.
            self.bound = min(self.bound, self.own_judge.safe_bound(self._bound_from, _size(judged)))
        if judged.miss <= ROUNDING_ERROR and judgement.objective < self.bound:
            ties = self.bound - judgement.objective <= self.tol * (1 + abs(self.bound))
            self.bound = judgement.objective if ties else -np.inf
        if judgement.dual_error <= self.tol:
            bound = self.own_judge.safe_bound(judgement)
            if bound > self.bound:
                self.bound, self._bound_from = bound, judgement

    def _is_inside(self, judged: Judged) -> bool:
        return bool(judged.candidate.inside) and not judged.is_read

    def _rank(self, judged: Judged) -> tuple[int, float]:
        """Feasible beats nearly feasible. Strictly inside wins where the objectives nearly tie."""
        objective = judged.judgement.objective
        if judged.miss > self.tol:
            return 1, judged.miss
        return 0, objective + (0.0 if self._is_inside(judged) else NEAR_TIE * (1 + abs(objective)))

    def _look_for_unbounded(self) -> None:
        if self.farkas_ray is not None and (self.near_miss or np.inf) > self.tol:
            return
        if self.improving_ray is not None and self.nearest_feasible is not None:
            # The lowest point has run far along the ray, where few digits are left to check.
            self.best = self.judge(self.nearest_feasible.candidate)
            if self.feasible:
                self._proofs.feasible_point = self._proofs.improving_ray = True
            else:
                self.nearest_feasible = None


def _size(judged: Judged) -> float:
    return float(np.abs(judged.x).max(initial=0.0))
