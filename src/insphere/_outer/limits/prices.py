"""Meet a limit on a sum of helpers by putting a price on it: Lagrange's multiplier.

This serves where the objective has helpers too, or where there are further limits. The optimum at
each price gives a bound, and a blend of two such optima meets the limit.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from insphere._driver.monitor import Standing
from insphere._model.result import Status
from insphere._outer.limits.frontier import (
    CLOSED_GAP_SHARE,
    LEAST_TOL,
    MOST_SUB_SOLVES,
    SUB_SOLVE_SHARE,
    Frontier,
    Sample,
)
from insphere._outer.limits.search import Answer, Search
from insphere._transforms.folding.limit import Limit, priced
from insphere._transforms.folding.skeleton import Skeleton
from insphere._types import Vector

# A guess that leaves more than this share of the gap is followed by a step of Kelley's.
POOR_PRICE_GUESS = 0.5
# A few times the rounding in a limit's sum.
HAIR = 1e-15


class Prices:
    def __init__(
        self,
        skeleton: Skeleton,
        limit: Limit,
        search_for: Callable[[Skeleton, float], Search],
        tol: float,
    ) -> None:
        self._skeleton, self._limit, self._search_for = skeleton, limit, search_for
        self._tol = tol
        self._frontier = Frontier(skeleton.forms.gathered(skeleton.c), skeleton.offset)
        self._tried: list[tuple[float, float]] = []  # each price, and the excess at its optimum
        self._search: Search | None = None
        self._warm: Answer | None = None
        self._warm_price = np.inf
        self._farkas_ray: Vector | None = None
        self._improving_ray: Vector | None = None

    def run(self, start: Answer | None) -> Status:
        limit, frontier, price = self._limit, self._frontier, np.inf
        if start is not None:
            self._warm = replace(start, duals=np.delete(start.duals, limit.row))
            price = self._warm_price = max(-limit.sign * start.duals[limit.row], 0.0)
        for _ in range(MOST_SUB_SOLVES):
            gap = frontier.gap
            if (status := self._probe(price)) is not None:
                return status
            if frontier.gap <= CLOSED_GAP_SHARE * self._tol:
                return Status.optimal
            price = self._next_price(guess=not frontier.gap > POOR_PRICE_GUESS * gap)
        return Status.stalled

    def standing(self) -> Standing | None:
        frontier = self._frontier
        if (best := frontier.best) is not None:
            return Standing(best.value, frontier.bound, True, best.point)
        if self._search is None or (inner := self._search.standing()) is None:
            return None
        sample = self._sample(inner.point(), False)
        feasible = inner.feasible and sample.excess <= 0
        return Standing(sample.value, frontier.bound, feasible, lambda: sample.x)

    def answer(self) -> Answer | None:
        standing, duals = self.standing(), self._frontier.duals
        if standing is None and self._farkas_ray is None:
            return None
        return Answer(
            standing.point() if standing else np.zeros(self._skeleton.forms.width),
            np.zeros(self._skeleton.A.shape[0]) if duals is None else duals,
            self._warm.memory if self._warm else None,
            self._farkas_ray,
            self._improving_ray,
        )

    def _probe(self, price: float) -> Status | None:
        """A status ends the search. At an infinite price only the excess counts."""
        own, on_limit = (0.0, 1.0) if price == np.inf else (1.0, price)
        tol = max(self._sub_solve_share(on_limit) * self._tol, LEAST_TOL)
        self._search = self._search_for(priced(self._skeleton, self._limit, own, on_limit), tol)
        warm = self._warm
        if warm is not None and not price / 2 <= self._warm_price <= 2 * price:
            warm = replace(warm, duals=np.zeros(len(warm.duals)))
        status = self._search.run(warm)
        answer, standing = self._search.answer(), self._search.standing()
        if status is Status.infeasible and answer and answer.farkas_ray is not None:
            self._farkas_ray = self._with_limit(answer.farkas_ray, 0.0)
        if answer is None or standing is None or status not in (Status.optimal, Status.unbounded):
            return status
        if not own and status is Status.optimal:
            self._allow_for_rounding(self._sample(answer.x, False).excess)
        self._frontier.add(sample := self._sample(answer.x, False))
        if status is Status.unbounded and answer.improving_ray is not None:
            self._frontier.add(ray := self._sample(answer.improving_ray, True))
            self._tried.append((price, np.copysign(np.inf, ray.excess)))
            return self._unbounded()
        self._warm, self._warm_price = answer, price
        self._tried.append((price, sample.excess))
        if own:
            self._frontier.raise_bound(standing.bound, self._with_limit(answer.duals, price))
        elif sample.excess > 0:
            self._farkas_ray = self._with_limit(answer.duals, 1.0)
            return Status.infeasible
        return self._unbounded()

    def _allow_for_rounding(self, least_excess: float) -> None:
        """Ease a limit that can only just be met, so that some point lies within it."""
        limit, size = self._limit, 1 + abs(self._limit.most)
        if -HAIR * size < least_excess <= SUB_SOLVE_SHARE * self._tol * size:
            self._limit = limit._replace(most=limit.most + least_excess + HAIR * size)

    def _sub_solve_share(self, price: float) -> float:
        """The limit's terms swell the size against which a sub-solve measures its gap."""
        if (best := self._frontier.best) is None:
            return SUB_SOLVE_SHARE
        size = self._frontier.size(best.value)
        swell = price * (abs(self._limit.most) + np.abs(self._limit.terms).max())
        return float(SUB_SOLVE_SHARE * size / (size + swell))

    def _unbounded(self) -> Status | None:
        """Whether a ray, or a blend of two, lowers the objective and keeps the limit."""
        rays = [sample for sample in self._frontier.samples if sample.is_ray]
        for under in (ray for ray in rays if ray.excess <= 0 and self._frontier.best):
            blends = [(over, -under.excess / over.excess) for over in rays if over.excess > 0]
            for over, weight in (under, 0.0), *blends:
                if under.value + weight * over.value < 0:
                    self._improving_ray = under.x + weight * over.x
                    return Status.unbounded
        return None

    def _next_price(self, guess: bool) -> float:
        best, prices = self._frontier.best, [price for price, _ in self._tried]
        low = max((price for price, excess in self._tried if excess > 0), default=-1.0)
        high = min((price for price, excess in self._tried if excess <= 0), default=np.inf)
        if best is None or (low < 0 and 0 not in prices):
            return np.inf if best is None else 0.0
        finite = [(price, excess) for price, excess in self._tried if abs(price * excess) < np.inf]
        if guess and len(finite := [pair for pair in finite if pair[0] > 0]) > 1:
            (first, before), (second, after) = sorted(finite, key=lambda pair: abs(pair[1]))[:2]
            if before != after:
                secant = first * (second / first) ** np.float64(before / (before - after))
                if low < secant < high:
                    return float(secant)
        if not (best.over.is_ray or best.under.is_ray):
            return max(best.slope, 0.0)
        if best.over.is_ray:
            return 2 * best.slope if high == np.inf else float(np.sqrt(best.slope * high))
        return (max(low, 0.0) + best.slope) / 2

    def _sample(self, x: Vector, is_ray: bool) -> Sample:
        skeleton, limit = self._skeleton, self._limit
        extended = skeleton.forms.extended(x)
        value, excess = skeleton.c @ extended, limit.terms @ extended
        if not skeleton.hard.all():
            activity, (lower, upper, below, above) = skeleton.A @ extended, skeleton.sides
            for bound, cost, sign in (lower, below, 1), (upper, above, -1):
                soft = np.isfinite(cost) & np.isfinite(bound)
                passed = sign * ((0 if is_ray else bound[soft]) - activity[soft])
                value += cost[soft] @ np.maximum(passed, 0)
        if is_ray:
            return Sample(x, float(value), float(excess), True)
        return Sample(x, float(value) + skeleton.offset, float(excess) - limit.most)

    def _with_limit(self, duals: Vector, price: float) -> Vector:
        return np.insert(duals, self._limit.row, -self._limit.sign * price)
