"""Solve the master, ask for cuts, and repeat.

Asking at the master's optimum (Kelley's method) is best while it gains quickly, and then zigzags.
The level method (Lemaréchal, Nemirovskii and Nesterov) asks near the best point instead.
"""

from typing import NamedTuple, Protocol

import numpy as np

from insphere._checks.checker import Proofs
from insphere._driver.monitor import Monitor
from insphere._model.model import Weights
from insphere._model.options import LEAST_INNER_TOL
from insphere._model.result import VERDICTS, Result, Status
from insphere._outer.cuts.master import Master, NewCuts
from insphere._outer.cuts.nearest import Nearest
from insphere._outer.cuts.visited import Asked, Visited
from insphere._rows.rows import rows_of
from insphere._rows.scaling import column_scale
from insphere._rows.sides import sides_of
from insphere._sphere.units import likely_sizes
from insphere._types import Vector

# The next point's objective may exceed the bound by this share of the best merit.
LEVEL_SHARE = 0.7
# Kelley's points are taken while each cuts the best merit to this share.
QUICK_GAIN = 0.5
# So they are if a call gives this many cuts for each unknown, until this many rounds gain little.
RICH_SHARE, RICH_ROUNDS = 0.25, 4
# The master is solved to this share of the tolerance, which leaves room for its point to differ.
MASTER_SHARE = 0.1
# A box that binds is widened once the best merit is this share of a typical length. Beyond the
# second number, the model is first solved exactly within it, since it may be unbounded.
ROUGHLY_SOLVED, WIDE_BOX = 1e-2, 1e5
# In a long search the bound rises slowly. So an old one serves while it is likely to be within this
# share of the gap, for at most this share of the rounds so far, and this many.
STALE_SHARE, STALE_ROUNDS_SHARE, MOST_STALE_ROUNDS = 0.25, 0.05, 20
# An optimum that moves by less than this share of its length has survived the latest cuts.
UNMOVED = 1e-11
# A point that is low enough, but still outside, is moved towards one that has passed. That may use
# up this share of the gap that is allowed.
INWARD_SHARE = 0.5
# The search has stalled after this many rounds for each unknown, and this many more, in which the
# best merit has not halved.
STALLED_ROUNDS, MORE_STALLED_ROUNDS = 20, 200


class Separation(NamedTuple):
    x: Vector  # the point asked about, which the source may have mended
    cuts: NewCuts
    error: float  # the point's, as the checks measure it


class CutSource(Protocol):
    def at(self, x: Vector) -> Separation: ...

    def against(self, x: Vector, ray: Vector) -> NewCuts | None:
        """Cuts that stop a move from x along the ray. None if nothing does."""


class CuttingPlanes:
    """`passed` is the lowest point at which the source has found nothing beyond the tolerance.

    This is no generator, since that would turn an oracle's StopIteration into another error.
    """

    def __init__(self, master: Master, source: CutSource, monitor: Monitor, tol: float) -> None:
        self.master, self._source, self._monitor, self._tol = master, source, monitor, tol
        self.passed: Asked | None = None
        self.last: Result | None = None  # of the master, with duals for its rows as they now are
        self.bound, self.proofs = -np.inf, Proofs()
        self._master_tol = max(MASTER_SHARE * tol, LEAST_INNER_TOL)
        self._visited, self._nearest = Visited(), Nearest(np.ones(len(master.base.c)), tol)
        self._scaled_at, self._dropped_at = 0, -np.inf
        self._is_gaining, self._waited, self._record = True, 0, np.inf
        self._moved_inwards: Asked | None = None
        self._solved_at = self._solve_again_at = 0  # counts of the points asked

    @property
    def best(self) -> Asked | None:
        return self.passed or self._visited.latest

    def advance(self) -> Status | None:
        """One round. Returns how the search ends, if it does."""
        if self._waited >= STALLED_ROUNDS * len(self.master.base.c) + MORE_STALLED_ROUNDS:
            return Status.stalled
        self._waited += 1
        if self._visited.count < self._solve_again_at and (x := self._level_point()) is not None:
            if not (status := self._monitor.limit_reached()):
                self.ask(x)
            return status
        self._solve_again_at = 0
        self._drop_idle_cuts()
        earlier, self.last = self.last, self.master.solve(self._monitor, self._master_tol)
        if self.last.status is Status.optimal:
            return self._after_solving(self.last, earlier)
        return self._leave_box() if self.last.status in VERDICTS else self.last.status

    def _after_solving(self, last: Result, earlier: Result | None) -> Status | None:
        least, visited = last.objective - self.master.offset, self._visited
        if not (binds := self._box_binds(last)) and self._is_proved(last):
            return Status.optimal
        merit = visited.merit(best := visited.best(least), least)
        if binds and self._is_solved_in_box(least, merit):
            return self._leave_box()
        if merit < self._record / 2:
            self._waited, self._record = 0, merit
        x = self._inward_point(best, least) if best else None
        is_kelleys = self._is_gaining or (earlier is not None and _is_unmoved(earlier.x, last.x))
        if x is None and not is_kelleys and (x := self._level_point()) is not None and earlier:
            rate = (last.objective - earlier.objective) / max(visited.count - self._solved_at, 1)
            rounds = STALE_SHARE * merit * visited.slope / rate if rate > 0 else 0
            most = min(STALE_ROUNDS_SHARE * visited.count, MOST_STALE_ROUNDS)
            self._solve_again_at = visited.count + int(min(rounds, most))
        self._solved_at = visited.count
        if status := self._monitor.limit_reached():
            return status
        held = len(self.master.tags)
        self.ask(last.x if x is None else x)
        is_rich = len(self.master.tags) - held > max(1, RICH_SHARE * len(last.x))
        is_quick = visited.merit(visited.latest, least) <= QUICK_GAIN * merit
        self._is_gaining = (x is None and is_quick) or (is_rich and self._waited < RICH_ROUNDS)
        return Status.optimal if not binds and self._is_proved(last) else None

    def ask(self, x: Vector) -> None:
        master, (x, cuts, error) = self.master, self._source.at(x)
        master.add(cuts)
        if self._visited.count >= 2 * self._scaled_at - 1:
            self._rescale(x)
        asked = Asked(x, master.value(x), error, _distance(x, cuts, self._nearest.scale))
        self._visited.add(asked)
        is_lower = self.passed is None or asked.value < self.passed.value
        if error <= self._tol and is_lower and master.is_met(x, self._tol):
            self.passed, self.proofs.feasible_point = asked, True

    def _level_point(self) -> Vector | None:
        master, visited, last = self.master, self._visited, self.last
        if last is None or (best := visited.best(least := last.objective - master.offset)) is None:
            return None
        x, level = best.x, least + LEVEL_SHARE * visited.merit(best, least) * visited.slope
        if master.base.is_soft or master.base.Q is not None:
            # Its level is no row, so go part of the way to the optimum.
            x, level = last.x + LEVEL_SHARE * (x - last.x), np.inf
        found = self._nearest.find(master.boxed, master.cost_row, level, x, self._monitor)
        if found is None or not master.is_met(found[0], self._tol):
            return None
        master.note_use(found[1])
        return found[0]

    def _inward_point(self, best: Asked, least: float) -> Vector | None:
        """Far from the origin, a row must be met to more digits than the gap is closed to."""
        passed, room = self.passed, INWARD_SHARE * self._tol * self.master.gap_size(best.value)
        if passed is None or best.error <= self._tol or best is self._moved_inwards:
            return None
        if not self._visited.merit(best, least) * self._visited.slope < room < passed.value - least:
            return None
        self._moved_inwards, base = best, self.master.base
        x = best.x + room / (room + abs(passed.value - best.value)) * (passed.x - best.x)
        return np.clip(x, base.col_lower, base.col_upper)

    def _is_proved(self, last: Result) -> bool:
        """The check is on the rows and cuts, among which are those found at the point itself."""
        for point in self._visited.latest, self.passed:
            if point is None or point.error > self._tol or not self._is_near(point, self.bound):
                continue
            if self.master.judged(point.x, last.row_duals, self._tol).error <= self._tol:
                self.passed, self.proofs.feasible_point, self.proofs.closed_gap = point, True, True
                return True
        return False

    def _is_near(self, point: Asked, bound: float) -> bool:
        return point.value - bound <= self._tol * self.master.gap_size(point.value)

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

    def _is_solved_in_box(self, least: float, merit: float) -> bool:
        if self.passed is not None and self._is_near(self.passed, least):
            return True
        if self.master.reach < WIDE_BOX:
            return merit <= ROUGHLY_SOLVED
        # So far out, rounding may keep any point from passing.
        return merit * self._visited.slope <= self._master_tol * self.master.gap_size(least)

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
            if status := self._monitor.limit_reached():
                return status
            master.take_in(free.x)
            self.ask(free.x)
        if free.ray is not None and self.passed is not None:
            if (cuts := self._source.against(self.passed.x, free.ray)) is not None:
                master.add(cuts)
            proofs.improving_ray = cuts is None
        return proofs.verdict

    def _rescale(self, x: Vector) -> None:
        """Units in which the rows weigh each column alike, and a point has a length of about 1."""
        model, old = self.master.model, self._nearest.scale
        scale = column_scale(model.A)
        scale *= np.linalg.norm(x / scale) or 1 / scale.max()
        self._nearest, self._scaled_at = Nearest(scale, self._tol), self._visited.count + 1
        slope = float(np.linalg.norm(model.gradient(x) * scale))
        if model.is_soft:
            slope += likely_sizes(rows_of(model.A), *sides_of(model)[:2], scale)[1]
        self._visited.rescale(float(np.median(old / scale)), slope or 1.0)

    def _drop_idle_cuts(self) -> None:
        """Only after the bound has risen, so that the search cannot cycle."""
        if self.bound > self._dropped_at and self.master.drop_idle():
            self._dropped_at, self._nearest = self.bound, Nearest(self._nearest.scale, self._tol)
            self.last = None


def _is_unmoved(old: Vector, new: Vector) -> bool:
    return bool(np.abs(new - old).max() <= UNMOVED * np.abs(new).max())


def _distance(x: Vector, cuts: NewCuts, scale: Vector) -> float:
    if not cuts.tags:
        return 0.0
    values, lengths = cuts.A @ x, np.sqrt((cuts.A * cuts.A) @ (scale * scale))
    misses = np.maximum(cuts.lower - values, values - cuts.upper)
    return float((misses / np.where(lengths > 0, lengths, 1.0)).max(initial=0.0))
