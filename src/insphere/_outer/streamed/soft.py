"""The pool of a soft model: its hard rows as usual, and a `StreamedBand` of its soft ones."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from insphere._checks.checker import Proofs
from insphere._checks.rays import gains_for_ever
from insphere._model.model import Model
from insphere._model.options import LEAST_INNER_TOL
from insphere._model.result import Result, Status
from insphere._outer.streamed import kinks
from insphere._outer.streamed.band import Pool, StreamedBand, band_size
from insphere._outer.streamed.hard import LEAST_ROWS, HardPool, Scanned, Start, Task
from insphere._outer.streamed.kinks import Drawn, Survey, Surveyor
from insphere._outer.streamed.proof import StreamedDuals
from insphere._outer.streamed.rows import Job, Picked, joined
from insphere._outer.streamed.scans import Offer, ScanResult
from insphere._rows.scaling import column_scale
from insphere._types import Vector

# The pool is solved at least this well, so that ties can be told from near misses.
POOL_TOL = 1e-9
# Numbers this near each other, for their size, are the same but for the pool's tolerance.
SAME = 1e-9
# A scan has gained too little if the next step promises this share of what the last one did.
POOR_SCAN = 0.5

_USABLE = Status.optimal, Status.stalled


class SoftPool(HardPool):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._offers: list[Offer] = []
        self._promises = [np.inf]  # how far each step was to lower the objective
        self._objective = np.inf  # at the reference point
        self._held = False  # whether the next scan serves only to find duals for tied rows
        # If the cost needs no duals, as in a fit, a point that pays nothing is optimal.
        pool = self._band.pool(self._kept)
        self._duals = [StreamedDuals.of(task, pool, 0 * task.model.c, 0.0 * pool.weights, None)]

    def solve(self, best: Scanned | None, proofs: Proofs) -> bool:
        if self.ray is not None:
            found, self._x, self._held = super().solve(best, proofs), self.last.x, False
            return found
        pool, reference = self._band.pool(self._kept), self._band.reference
        self._held = False
        if reference is not None and pool.is_crowded:
            proved = self._step(pool)
            if self._is_optimal(best, proofs):
                return False
            held = self.last.status in _USABLE and pool.is_held(self._x - reference.anchor)
            self._held = held and not proved
        if not self._held:
            self._step(pool.unshifted())
        if self.last.status not in (*_USABLE, Status.unbounded):
            proofs.no_point = self.last.status is Status.infeasible
            return False
        is_still = best is not None and np.allclose(self._x, best.x, SAME, 0)
        if is_still and self._is_optimal(best, proofs):
            return False
        if reference is None and (start := self._task.start) is not None:
            self._x = np.clip(start.x, self._task.model.col_lower, self._task.model.col_upper)
        return True

    def scan(self) -> Scanned:
        x, ray = self._x, self._pool_ray()
        surveyor = self._band.surveyor(x, self._held, ray, self._kept.rows)
        job = partial(_inspect_and_survey, self._inspector(x), surveyor)
        self._findings, surveys = map(list, zip(*self._task.rows.scan(job), strict=True))
        self._band.absorb(surveyor.reference, surveys)
        self._offers = [survey.offer for survey in surveys]
        if ray is not None and not self._ray_is_blocked() and self._pays(ray, surveys):
            self.ray = ray
        point = self._scanned(x, kinks.whole_check(surveys))
        self._promises.append(abs(self._objective + self._task.offset - self.last.objective))
        self._objective = self._task.model.value(x) + point.penalty
        return point

    def proves(self, point: Scanned) -> bool:
        assert point.check is not None
        for proof in reversed(self._duals):
            if (proved := proof.if_optimal(point.x, point.check)) is not None:
                self._duals = [proved]
                self.bound = max(self.bound, proved.judgement.bound)
                return True
        return False

    def grow(self, point: Scanned) -> bool:
        grown = super().grow(point)
        if self.ray is not None:
            return grown
        self._keep(self._offers, LEAST_ROWS * len(point.x))
        if grown and (self._ray_is_blocked() or not point.feasible):
            self._promises.append(np.inf)  # hard rows are to blame for this step
            return True
        before, now = self._promises[-2:]
        gained = self.last.ray is None and (now < POOR_SCAN * before or before == np.inf)
        return gained or self._band.grow()

    def latest(self, scanned: Scanned | None) -> Scanned:
        if scanned is None:  # the objective takes a scan
            self._x = self.last.x
            return self.scan()
        return scanned

    def duals(self, status: Status, sign: float) -> tuple[Any, Vector] | None:
        """They take a scan, so only an optimum has them."""
        proof = self._duals[-1]
        if status is not Status.optimal:
            return None
        rows, costs = self._task.rows, sign * proof.judgement.reduced_costs + 0.0
        if proof.reference is None:
            return rows.blocks.spread(proof.duals._replace(values=sign * proof.duals.values)), costs
        job = partial(kinks.duals, reference=proof.reference, pool=proof.duals, sign=sign)
        return rows.vector(job), costs

    def _sample(self, job: Job[Picked]) -> None:
        model, rows = self._task.model, self._task.rows
        share = band_size(*model.A.shape) / max(model.A.shape[0], 1)
        picks, samples = zip(*rows.scan(partial(_sample_both, job, share)), strict=True)
        self._kept = joined(list(picks))
        self._band = StreamedBand(model, rows.blocks.tops, list(samples))
        self._scale = column_scale(self._band.pool(self._kept).picked.A)

    def _step(self, pool: Pool) -> bool:
        """Solve the pool for the next point. Returns whether that gave duals for all rows."""
        whole, reference = self._task.model, self._band.reference
        self._last_rows = pool.picked.rows
        model, constant = pool.model(whole)
        self.last = self._solve(model, constant, reference.x if reference else self._task.start)
        self._x = self.last.x
        if self.last.status is Status.unbounded:
            self._x = self._nearby(model, constant)
        if self.last.status not in _USABLE:
            return False
        if (pool.weights > 1).any():
            if (duals := pool.own_duals(self.last.row_duals, SAME)) is None:
                return False
            exact = self._solve(
                *pool.unweighted().model(whole), replace(self.last, row_duals=duals)
            )
            if exact.status not in _USABLE:
                return False
            self.last, self._x = exact, exact.x
        proof = StreamedDuals.of(self._task, pool, self._x, self.last.row_duals, reference)
        self._duals[1:] = [proof]
        if proof.judgement.dual_error <= self._task.tol:
            self.bound = max(self.bound, proof.judge.safe_bound(proof.judgement))
        return True

    def _solve(self, model: Model, constant: float, start: Start) -> Result:
        task = self._task
        tol = max(min(task.tol / 2, POOL_TOL), LEAST_INNER_TOL)
        return task.solve(model, task.offset + constant, self._last_rows, start, tol)

    def _nearby(self, model: Model, constant: float) -> Vector:
        """The pool's ray may be an accident of sampling, so look for a better point near by too."""
        centre = self.last.x if self._band.reference is None else self._band.reference.x
        reach = self._band.reach(centre)
        lower = np.maximum(model.col_lower, centre - reach)
        upper = np.minimum(model.col_upper, centre + reach)
        boxed = self._solve(replace(model, col_lower=lower, col_upper=upper), constant, centre)
        return boxed.x if boxed.feasible else self.last.x

    def _is_optimal(self, best: Scanned | None, proofs: Proofs) -> bool:
        proofs.closed_gap = best is not None and best.feasible and self.proves(best)
        return proofs.closed_gap

    def _pays(self, ray: Vector, surveys: list[Survey]) -> bool:
        """Whether the ray gains more than all soft rows charge. Each hard row has passed it."""
        charge, terms = np.sum([one.ray_cost for one in surveys], axis=0)
        residuals = np.array([finding.ray_residual for finding in self._findings])
        return gains_for_ever(self._task.model.c, ray, (charge, terms), residuals, np.array(np.inf))


def _sample_both(
    hard: Job[Picked], share: float, block: Model, top: int
) -> tuple[Picked, tuple[Drawn, Vector]]:
    return hard(block, top), kinks.first_sample(block, top, share=share)


def _inspect_and_survey(
    inspect: Job[ScanResult], survey: Surveyor, block: Model, top: int
) -> tuple[ScanResult, Survey]:
    finding = inspect(block, top)
    return finding, survey(block, top, finding.offer.picked.rows)
