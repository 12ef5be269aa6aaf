"""Meet a limit on a sum of helpers by swapping it with the objective.

Let h(v) be the least excess over the limit with the objective held to the level v. It is convex and
falls, and the optimum is its first root. Each sub-solve gives a point and a tangent of h. A
tangent's root is a bound, as in Newton's iteration, and a blend of two points meets the limit.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from insphere._checks import errors
from insphere._checks.checker import Checker
from insphere._checks.judge import EPSILON, Judgement
from insphere._driver.monitor import Standing
from insphere._model.engine import Candidate
from insphere._model.model import Model
from insphere._model.options import LEAST_INNER_TOL
from insphere._model.result import VERDICTS, Status
from insphere._outer.limits.frontier import Frontier, Sample
from insphere._outer.limits.search import Answer, SubSolves
from insphere._outer.limits.swapped import Swapped
from insphere._refine.polish import sharpened_duals
from insphere._transforms.folding.skeleton import spread
from insphere._types import Vector

# A search ends when its gap is this share of the tolerance, and its sub-solves need this share.
CLOSED_GAP_SHARE, SUB_SOLVE_SHARE = 0.3, 0.1
# A search that has not closed its gap after this many sub-solves has stalled.
MOST_SUB_SOLVES = 60
# A guess that leaves more than this share of the gap is followed by a step of Newton's.
POOR_LEVEL_GUESS = 0.7
# While no bound is known, each level lies this many times further out than the last.
OUTWARDS = 10.0
# After this many levels that all break the limit, find out whether any point meets it.
MOST_LEVELS_OVER = 6
# Enough to find a root of a cubic to rounding.
BISECTIONS = 60


class _Tangent(NamedTuple):
    level: float
    excess: float
    slope: float


class _Ended(Exception):
    def __init__(self, status: Status) -> None:
        self.status = status


class Levels:
    def __init__(self, swapped: Swapped, solves: SubSolves, tol: float) -> None:
        self._swapped, self._solves, self._tol = swapped, solves, tol
        self._frontier = Frontier(swapped.cost, -swapped.offset)
        self._tangents: list[_Tangent] = []
        self._checker: Checker | None = None  # of the sub-solve that is on
        self._at_level = False  # whether that sub-solve's objective is the excess
        self._warm: Candidate | None = None
        self._shown: Sample | None = None  # the best of the sub-solves' iterates
        self._unlimited_duals: Vector | None = None
        self._face: Model | None = None  # of the unlimited optima, while the limit may be slack
        self._farkas_ray: Vector | None = None
        self._improving_ray: Vector | None = None
        self._allowance = 0.0  # the excess that rounding leaves, where the limit can just be met
        self._stride = 0.0

    def run(self, start: Answer | None) -> Status:
        self._warm, level = (None, np.inf) if start is None else self._swapped.lift(start)
        try:
            self._drop_limit()
            for _ in range(MOST_SUB_SOLVES):
                gap = self._frontier.gap
                if self._face is not None and level <= self._lowest_level():
                    self._try_face(self._face)
                if self._frontier.gap > CLOSED_GAP_SHARE * self._tol:
                    self._probe(max(level, self._lowest_level()))
                if self._frontier.gap <= CLOSED_GAP_SHARE * self._tol:
                    return Status.optimal
                level = self._next_level(guess=not self._frontier.gap > POOR_LEVEL_GUESS * gap)
        except _Ended as ended:
            return ended.status
        return Status.stalled

    def standing(self) -> Standing | None:
        self._follow_sub_solve()
        shown, best, swapped = self._shown, self._frontier.best, self._swapped
        if best is not None and (shown is None or shown.excess > 0 or best.value <= shown.value):
            shown = Sample(best.point(), best.value, 0.0)
        if shown is None:
            return None
        objective, bound = shown.value + swapped.offset, self._frontier.bound + swapped.offset
        is_feasible = shown.excess <= 0 and swapped.reaches_least(shown.x)
        return Standing(objective, bound, is_feasible, lambda: swapped.undo_point(shown.x))

    def answer(self) -> Answer | None:
        frontier, swapped = self._frontier, self._swapped
        if frontier.best is not None and frontier.gap <= self._tol:
            x = swapped.undo_point(frontier.best.point())
        elif (standing := self.standing()) is not None:
            x = standing.point()
        else:
            x = swapped.undo_point(np.zeros(len(swapped.cost)))
        if (duals := frontier.duals) is None:
            duals = swapped.undo_duals(np.zeros(swapped.height), with_limit=False)
        else:
            with_limit = duals is not self._unlimited_duals
            duals = swapped.undo_duals(duals, with_limit=with_limit) / -duals[0]
        memory = self._warm.memory if self._warm else None
        return Answer(x, duals, memory, self._farkas_ray, self._improving_ray)

    def _follow_sub_solve(self) -> None:
        if self._checker is None or (best := self._checker.best) is None:
            return
        x, known = best.x, self._at_level and self._checker.feasible
        excess = best.judgement.objective + self._swapped.excess_offset if known else np.inf
        latest = Sample(x, float(self._swapped.cost @ x), max(excess, 0.0))
        rivals = [latest] if self._shown is None else [latest, self._shown]
        self._shown = min(rivals, key=lambda one: (one.excess, one.value * (one.excess == 0)))

    def _sub_solve(self, model: Model, tol: float, start: Candidate | None) -> Checker:
        self._checker = checker = Checker(
            model, 0.0, max(tol, LEAST_INNER_TOL), self._solves.threads
        )
        if (status := self._solves.run(checker, start)) not in VERDICTS:
            raise _Ended(status)
        return checker

    def _drop_limit(self) -> None:
        """The least objective without the limit is a first bound, and the end of h's domain."""
        (model, rows), height = self._swapped.unlimited(), self._swapped.height
        checker = self._sub_solve(model, SUB_SOLVE_SHARE * self._tol, None)
        if checker.verdict is Status.infeasible and checker.farkas_ray is not None:
            ray = spread(checker.farkas_ray, rows, height)
            self._farkas_ray = self._swapped.undo_duals(ray, with_limit=False)
            raise _Ended(Status.infeasible)
        if checker.verdict is Status.optimal and checker.best is not None:
            duals = spread(checker.best.judgement.duals.dense(len(rows)), rows, height)
            duals[0], self._unlimited_duals = -1.0, duals
            self._frontier.raise_bound(checker.bound, duals)
            self._face = self._swapped.on_face(duals, checker.best.judgement.reduced_costs)

    def _try_face(self, face: Model) -> None:
        """If the limit is slack, the answer lies exactly here. A level would leave a sliver."""
        self._face, self._at_level = None, True
        if self._frontier.duals is not self._unlimited_duals:
            return
        checker = self._sub_solve(face, SUB_SOLVE_SHARE * self._tol, None)
        if checker.verdict is Status.optimal and (best := checker.best) is not None:
            x, excess = best.x, best.judgement.objective + self._swapped.excess_offset
            self._frontier.add(Sample(x, float(self._swapped.cost @ x), excess))

    def _probe(self, level: float) -> None:
        swapped, frontier, self._at_level = self._swapped, self._frontier, True
        checker = self._sub_solve(swapped.at_level(level), self._sub_solve_tol(), self._warm)
        if (best := checker.best) is None or checker.verdict is Status.infeasible:
            raise _Ended(Status.stalled)  # by rounding: no level is below the unlimited optimum
        x, excess = best.x, best.judgement.objective + swapped.excess_offset
        if checker.verdict is Status.unbounded and checker.improving_ray is not None:
            x = x + swapped.descent(checker.improving_ray, excess)
            frontier.add(Sample(x, float(swapped.cost @ x), 0.0))
            return
        self._warm = replace(best.candidate, x=x, duals=best.judgement.duals)
        duals, least = (
            best.judgement.duals.dense(swapped.height),
            checker.bound + swapped.excess_offset,
        )
        value, price = float(swapped.cost @ x), -float(duals[0])
        noise = SUB_SOLVE_SHARE * self._tol * (1 + abs(swapped.limit.most))
        if level == np.inf and least > noise:
            ray = sharpened_duals(checker.model, best.judgement)
            self._farkas_ray = swapped.undo_duals(ray, with_limit=True)
            raise _Ended(Status.infeasible)
        if level == np.inf:
            self._allowance = max(excess, 0.0)
        is_priced = price * frontier.size(value) > LEAST_INNER_TOL * (1 + abs(swapped.limit.most))
        if is_priced and self._proves_bound(best.judgement, price):
            frontier.raise_bound(level + (least - self._allowance) / price, duals)
        frontier.add(Sample(x, value, excess - self._allowance))
        self._tangents.append(_Tangent(value, excess - self._allowance, -price))

    def _proves_bound(self, judgement: Judgement, price: float) -> bool:
        """The model's duals are these over the price. If that is only noise, so are they."""
        residuals, terms = np.abs(judgement.columns[[errors.RESIDUAL, errors.TERMS]]) / price
        sizes = self._frontier.cost_floor + np.abs(self._swapped.cost)
        sizes += errors.cancellations(terms)
        return bool((residuals + EPSILON * terms <= self._solves.options.tol * sizes).all())

    def _sub_solve_tol(self) -> float:
        """An error in h moves its root by that error over its slope."""
        tol = SUB_SOLVE_SHARE * self._tol
        if not self._tangents or not (last := self._tangents[-1]).slope:
            return tol
        size = 1 + abs(self._swapped.excess_offset)
        return tol * min(1, -last.slope * self._frontier.size(last.level) / size)

    def _lowest_level(self) -> float:
        """A little above the bound, so that a root there leaves a point within the limit."""
        if (bound := self._frontier.bound) == -np.inf:
            return bound
        return bound + SUB_SOLVE_SHARE * self._tol * self._frontier.size(bound)

    def _next_level(self, guess: bool) -> float:
        low, best, tangents = self._lowest_level(), self._frontier.best, self._tangents
        if best is None:
            return low if tangents[-1].slope and len(tangents) < MOST_LEVELS_OVER else np.inf
        if low == -np.inf:
            if self._stride:
                self._look_for_ray()
            self._stride = OUTWARDS * self._stride or self._frontier.size(best.value)
            return best.value - self._stride
        if len(tangents) == 1 and not tangents[0].slope:
            return (low + best.value) / 2
        if guess and len(tangents) > 1:
            first, second = sorted(tangents, key=lambda tangent: abs(tangent.excess))[:2]
            return _root_of_cubic(first, second, low, best.value)
        return low

    def _look_for_ray(self) -> None:
        """A direction that lowers the objective, along which the excess does not grow."""
        self._at_level, cone = False, self._swapped.at_level(-1.0, for_rays=True)
        checker = self._sub_solve(cone, LEAST_INNER_TOL, None)
        if (best := checker.best) is None or checker.verdict is Status.infeasible:
            raise _Ended(Status.stalled)
        ray, growth = best.x, best.judgement.objective
        if checker.verdict is Status.unbounded and checker.improving_ray is not None:
            ray, growth = ray + self._swapped.descent(checker.improving_ray, 2 * growth), 0.0
        if growth <= LEAST_INNER_TOL:
            self._improving_ray = self._swapped.undo_point(ray, True)
            raise _Ended(Status.unbounded)


def _root_of_cubic(first: _Tangent, second: _Tangent, low: float, high: float) -> float:
    """Of Hermite's cubic through two tangents; or `low`, if it has none that is easily found."""
    if not (span := second.level - first.level):
        return low
    chord = (second.excess - first.excess) / span
    square = (3 * chord - 2 * first.slope - second.slope) / span
    cube = (first.slope + second.slope - 2 * chord) / span / span

    def excess(level: float) -> float:
        step = level - first.level
        return first.excess + step * (first.slope + step * (square + step * cube))

    if not excess(low) > 0 > excess(high):
        return low
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if excess(middle) > 0 else (low, middle)
    return high
