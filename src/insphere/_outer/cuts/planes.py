"""Solve the master, ask for cuts, and repeat.

Asking at the master's optimum (Kelley's method) is best while it gains quickly, and then zigzags.
The level method (Lemaréchal, Nemirovskii and Nesterov) asks near the best point instead.
"""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from insphere._checks.checker import Proofs
from insphere._driver.monitor import Monitor
from insphere._model.model import Weights
from insphere._model.result import VERDICTS, Result, Status
from insphere._model.soft import penalty_of
from insphere._outer.cuts.master import Master, NewCuts
from insphere._outer.cuts.nearest import Nearest
from insphere._rows.rows import rows_of
from insphere._rows.scaling import column_scale
from insphere._rows.sides import sides_of
from insphere._sphere.units import likely_sizes
from insphere._types import Vector

# The next point's objective may exceed the bound by this share of the best merit.
LEVEL_SHARE = 0.7
# Kelley's points are taken while each cuts the best merit to this share.
QUICK_GAIN = 0.5
# The master is solved to this share of the tolerance, which leaves room for its point to differ.
MASTER_SHARE, LEAST_MASTER_TOL = 0.1, 1e-12
# A box that binds is widened once the best merit is this share of a typical length. Beyond the
# second number, the model is first solved exactly within it, since it may be unbounded.
ROUGHLY_SOLVED, WIDE_BOX = 1e-2, 1e5
# An optimum that moves by less than this share of its length has survived the latest cuts.
UNMOVED = 1e-11
# The search has stalled after this many rounds for each unknown, and this many more, in which the
# best merit has not halved.
STALLED_ROUNDS, MORE_STALLED_ROUNDS = 20, 200


class Finding(NamedTuple):
    x: Vector  # the point asked about, which the source may have mended
    cuts: NewCuts
    error: float  # the point's, as the checks measure it


class Source(Protocol):
    def at(self, x: Vector) -> Finding: ...

    def against(self, x: Vector, ray: Vector) -> NewCuts | None:
        """Cuts that stop a move from x along the ray. None if nothing does."""


class Asked(NamedTuple):
    x: Vector
    value: float  # the objective, without its constant
    error: float


class CuttingPlanes:
    """`passed` is the lowest point at which the source has found nothing beyond the tolerance."""

    def __init__(self, master: Master, source: Source, monitor: Monitor, tol: float) -> None:
        self.master, self._source, self._monitor, self._tol = master, source, monitor, tol
        self.passed: Asked | None = None
        self.last: Result | None = None  # of the master, with duals for its rows as they now are
        self.bound, self.proofs = -np.inf, Proofs()
        self._master_tol = max(MASTER_SHARE * tol, LEAST_MASTER_TOL)
        self._asked: list[Asked] = []
        self._values, self._misses = np.zeros(0), np.zeros(0)  # a miss is a distance from a cut
        self._nearest, self._slope = Nearest(np.ones(len(master.base.c))), 1.0
        self._scaled_at, self._dropped_at = 0, -np.inf

    @property
    def best(self) -> Asked | None:
        return self.passed or (self._asked[-1] if self._asked else None)

    def rounds(self) -> Iterator[Status | None]:
        """None after each round, until a status ends the search."""
        master, is_gaining, waited, record = self.master, True, 0, np.inf
        while waited < STALLED_ROUNDS * len(master.base.c) + MORE_STALLED_ROUNDS:
            earlier, last = self.last, master.solve(self._monitor, self._master_tol)
            self.last, waited = last, waited + 1
            if last.status is not Status.optimal:
                yield self._leave_box() if last.status in VERDICTS else last.status
                continue
            least, binds = last.objective - master.offset, self._box_binds(last)
            if not binds and self._is_proved(last):
                yield Status.optimal
            merits = np.maximum((self._values - least) / self._slope, self._misses)
            if binds and self._is_solved_in_box(least, merits):
                yield self._leave_box()
                continue
            merit = merits.min(initial=np.inf)
            is_kelleys = is_gaining or (earlier is not None and _is_unmoved(earlier.x, last.x))
            x = None if is_kelleys else self._level_point(last.x, least, merits)
            self._ask(last.x if x is None else x)
            latest = max((self._values[-1] - least) / self._slope, self._misses[-1])
            is_gaining = x is None and latest <= QUICK_GAIN * merit
            yield Status.optimal if not binds and self._is_proved(last) else None
            if merit < record / 2:
                waited, record = 0, merit
            self._drop_idle_cuts()
        yield Status.stalled

    def _ask(self, x: Vector) -> None:
        base, (x, cuts, error) = self.master.base, self._source.at(x)
        value = base.value(x) + (penalty_of(base, base.A @ x) if base.is_soft else 0.0)
        self.master.add(cuts)
        self._asked.append(asked := Asked(x, value, error))
        is_lower = self.passed is None or value < self.passed.value
        if error <= self._tol and is_lower and self.master.is_met(x, self._tol):
            self.passed, self.proofs.feasible_point = asked, True
        if len(self._asked) >= 2 * self._scaled_at:
            self._rescale(x)
        self._values = np.append(self._values, value)
        self._misses = np.append(self._misses, _distance(x, cuts, self._nearest.scale))

    def _level_point(self, optimum: Vector, least: float, merits: Vector) -> Vector | None:
        master, x = self.master, self._asked[merits.argmin()].x
        level = least + LEVEL_SHARE * merits.min() * self._slope
        if (
            master.base.is_soft or master.base.Q is not None
        ):  # its level is no row, so go part of the way to the optimum
            x, level = optimum + LEVEL_SHARE * (x - optimum), np.inf
        if found := self._nearest.find(master.boxed, master.cost_row, level, x, self._monitor):
            master.note_use(found[1])
        return found and found[0]

    def _is_proved(self, last: Result) -> bool:
        """The check is on the rows and cuts, among which are those found at the point itself."""
        for point in (*self._asked[-1:], self.passed):
            if point is None or point.error > self._tol or not self._is_near(point, self.bound):
                continue
            if self.master.judged(point.x, last.row_duals, self._tol).error <= self._tol:
                self.passed, self.proofs.feasible_point, self.proofs.closed_gap = point, True, True
                return True
        return False

    def _is_near(self, point: Asked, bound: float) -> bool:
        return point.value - bound <= self._tol * (1 + abs(point.value))

    def _box_binds(self, last: Result) -> bool:
        """If it does not, the master's bound holds."""
        master = self.master
        master.note_use(Weights.of(last.row_duals))
        if master.is_at_box(last.x):
            judgement = master.judged(last.x, last.row_duals, self._master_tol)
            if not judgement.error <= self._master_tol:
                return True
        self.bound = max(self.bound, last.bound - master.offset)
        return False

    def _is_solved_in_box(self, least: float, merits: Vector) -> bool:
        if self.passed is not None and self._is_near(self.passed, least):
            return True
        return self.master.reach < WIDE_BOX and merits.min(initial=np.inf) <= ROUGHLY_SOLVED

    def _leave_box(self) -> Status | None:
        """It holds no point, or none that is optimal. See what lies beyond it."""
        master, proofs, last = self.master, self.proofs, self.last
        if last is not None and last.status is Status.optimal and master.reach < WIDE_BOX:
            master.take_in(last.x)
            return None
        self.last = free = master.solve_unboxed(self._monitor, self._master_tol)
        proofs.no_point = free.status is Status.infeasible
        if free.status not in (Status.optimal, Status.unbounded):
            return free.status
        if free.ray is None or self.passed is None:
            master.take_in(free.x)
            self._ask(free.x)
        if free.ray is not None and self.passed is not None:
            if (cuts := self._source.against(self.passed.x, free.ray)) is not None:
                master.add(cuts)
            proofs.improving_ray = cuts is None
        return proofs.verdict

    def _rescale(self, x: Vector) -> None:
        """Units in which the rows weigh each column alike, and a point has a length of about 1."""
        model, old, scale = (
            self.master.model,
            self._nearest.scale,
            column_scale(self.master.model.A),
        )
        scale *= np.linalg.norm(x / scale) or 1 / scale.max()
        self._nearest, self._scaled_at = Nearest(scale), len(self._asked)
        self._misses *= np.median(old / scale)
        self._slope = float(np.linalg.norm(model.gradient(x) * scale))
        if model.is_soft:
            self._slope += likely_sizes(rows_of(model.A), *sides_of(model)[:2], scale)[1]
        self._slope = self._slope or 1.0

    def _drop_idle_cuts(self) -> None:
        """Only after the bound has risen, so that the search cannot cycle."""
        if self.bound > self._dropped_at and self.master.drop_idle():
            self._dropped_at, self._nearest = self.bound, Nearest(self._nearest.scale)
            self.last = None


def _is_unmoved(old: Vector, new: Vector) -> bool:
    return bool(np.abs(new - old).max() <= UNMOVED * np.abs(new).max())


def _distance(x: Vector, cuts: NewCuts, scale: Vector) -> float:
    if not cuts.tags:
        return 0.0
    values, lengths = cuts.A @ x, np.sqrt((cuts.A * cuts.A) @ (scale * scale))
    misses = np.maximum(cuts.lower - values, values - cuts.upper)
    return float((misses / np.where(lengths > 0, lengths, 1.0)).max(initial=0.0))
