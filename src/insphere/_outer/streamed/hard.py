"""The pool of a model's hard rows. It is a relaxation, so its bound and its Farkas ray hold."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from insphere._checks.checker import Proofs
from insphere._checks.judge import PointCheck
from insphere._model.engine import Candidate
from insphere._model.model import Model, Weights
from insphere._model.result import VERDICTS, Result, Status
from insphere._model.soft import hard_part
from insphere._outer.streamed import scans
from insphere._outer.streamed.rows import Job, Picked, StreamedRows, joined
from insphere._outer.streamed.scans import Offer, ScanResult
from insphere._rows.scaling import column_scale
from insphere._types import Indices, Vector

# The optimum of a sample of sqrt(m n) rows violates about as many others. So that is the size of
# the first pool and of each addition, but at least this many rows for each unknown,
LEAST_ROWS = 10
# and otherwise at most this many entries.
MOST_POOLED_ENTRIES = 2_000_000
# Near rows may crowd into a few blocks, so each offers this many times its even share.
BLOCK_SURPLUS = 3


Start: TypeAlias = Candidate | Result | Vector | None


class Task(NamedTuple):
    model: Model
    rows: StreamedRows
    offset: float
    tol: float
    start: Candidate | None
    # Takes a model in memory, its constant, the numbers of its rows, a start and a tolerance.
    solve: Callable[[Model, float, Indices, Start, float], Result]


class Scanned(NamedTuple):
    """A point that has been checked against every row."""

    x: Vector
    feasible: bool
    error: float = np.nan  # on the hard sides
    check: PointCheck | None = None  # of a soft model: it holds the penalty of all rows

    @property
    def penalty(self) -> float:
        return self.check.penalty if self.check else 0.0


class HardPool:
    last: Result  # of the latest solve in memory
    _last_rows: Indices

    def __init__(self, task: Task) -> None:
        self._task, (height, width) = task, task.model.A.shape
        balanced = min(math.isqrt(height * width), MOST_POOLED_ENTRIES // max(width, 1))
        self._batch, blocks = max(LEAST_ROWS * width, balanced, 1), len(task.rows.blocks.tops) - 1
        self._offered = max(2 * width, BLOCK_SURPLUS * self._batch // max(blocks, 1), 1)
        self.bound = -np.inf
        self.ray: Vector | None = None  # one that every row has passed
        self._start: Start = task.start
        self._findings: list[ScanResult] = []
        self._sample(partial(scans.sample, share=self._batch / max(height, 1), most=self._offered))
        if task.start is not None and not task.model.is_soft:
            near = partial(scans.inspect, x=task.start.x, ray=None, scale=self._scale)
            findings = task.rows.scan(partial(near, most=self._offered))
            self._keep([finding.offer for finding in findings], self._batch)

    def solve(self, best: Scanned | None, proofs: Proofs) -> bool:
        """Find the next point to scan. False if there is none, or if a proof makes it needless."""
        task, model = self._task, hard_part(self._kept.model(self._task.model))
        if self.ray is not None:  # only a feasible point is still wanted
            model = model.without_cost()
        self._start = self.last = task.solve(
            model, task.offset, self._kept.rows, self._start, task.tol
        )
        self._last_rows, status = self._kept.rows, self.last.status
        proofs.no_point = status is Status.infeasible
        if proofs.no_point or status not in VERDICTS:
            return False
        if self.ray is None:
            self.bound = max(self.bound, self.last.bound - task.offset)
        return True

    def scan(self) -> Scanned:
        self._findings = self._task.rows.scan(self._inspector(self.last.x))
        if self.last.ray is not None and not self._ray_is_blocked():
            self.ray = self.last.ray
        return self._scanned(self.last.x)

    def proves(self, point: Scanned) -> bool:
        """Whether the point just scanned, which is feasible, is optimal."""
        return self.last.status is Status.optimal

    def grow(self, point: Scanned) -> bool:
        """Take in what the scan found. Returns whether another round could help."""
        return self._keep([finding.offer for finding in self._findings], self._batch)

    def latest(self, scanned: Scanned | None) -> Scanned:
        """The point to report when none is known to be feasible."""
        return Scanned(self.last.x, False)

    def duals(self, status: Status, sign: float) -> tuple[Any, Vector] | None:
        """The row duals and reduced costs to report, in the user's sense."""
        if self.ray is not None:  # the pool was solved without its cost
            return None
        weights = self.on_all_rows(sign * self.last.row_duals)
        return self._task.rows.blocks.spread(weights), sign * self.last.reduced_costs + 0.0

    def on_all_rows(self, values: Vector) -> Weights:
        """Values for the rows of the latest solve, under their numbers in the whole model."""
        places, weights = Weights.of(values)
        return Weights(self._last_rows[places], weights)

    def _sample(self, job: Job[Picked]) -> None:
        self._kept = joined(self._task.rows.scan(job))
        self._scale = column_scale(self._kept.A)

    def _inspector(self, x: Vector) -> Job[ScanResult]:
        ray = self._pool_ray()
        return partial(scans.inspect, x=x, ray=ray, scale=self._scale, most=self._offered)

    def _pool_ray(self) -> Vector | None:
        return self.last.ray if self.last.status is Status.unbounded else None

    def _scanned(self, x: Vector, check: PointCheck | None = None) -> Scanned:
        error = max(finding.error for finding in self._findings)
        return Scanned(x, error <= self._task.tol, error, check)

    def _ray_is_blocked(self) -> bool:
        return not all(finding.ray_passes for finding in self._findings)

    def _keep(self, offers: list[Offer], most: int) -> bool:
        """Append the most wanted of the rows that are new. Returns whether there were any."""
        new = scans.best_of(offers, self._kept.rows, most)
        self._kept = joined([self._kept, new])
        return len(new.rows) > 0
