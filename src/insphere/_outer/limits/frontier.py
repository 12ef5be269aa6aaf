"""What is known of the trade between the objective and the excess over a limit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from insphere._types import Vector

# A search ends when its gap is this share of the tolerance, and its sub-solves need this share.
CLOSED_GAP_SHARE, SUB_SOLVE_SHARE = 0.3, 0.1
# No sub-solve is asked for more than this.
LEAST_TOL = 1e-12
# A search that has not closed its gap after this many sub-solves has stalled.
MOST_SUB_SOLVES = 60


class Sample(NamedTuple):
    """A point that meets every row but the limit's, or a ray that keeps them met."""

    x: Vector
    value: float
    excess: float
    is_ray: bool = False


class Blend(NamedTuple):
    """Both the objective and the excess are convex, so a blend of samples is no worse than this."""

    value: float
    under: Sample
    over: Sample
    weights: tuple[float, float]

    def point(self) -> Vector:
        return self.weights[0] * self.under.x + self.weights[1] * self.over.x

    @property
    def slope(self) -> float:
        """What a unit of excess saves, between the two samples."""
        for sample in self.under, self.over:
            if sample.is_ray:
                return -sample.value / sample.excess
        spread = self.over.excess - self.under.excess
        return (self.under.value - self.over.value) / spread if spread else 0.0


class Frontier:
    def __init__(self, cost: Vector, offset: float) -> None:
        """As in the checks, a gap is judged with and without an offset, here part of each value."""
        self._cost_floor = min(float(np.abs(cost).max(initial=0.0)), 1.0) or 1.0
        self._offset = offset
        self.samples: list[Sample] = []
        self.best: Blend | None = None  # within the limit
        self.bound = -np.inf
        self.duals: Vector | None = None  # which prove the bound

    def add(self, sample: Sample) -> None:
        self.samples.append(sample)
        blends = [*self._blends_with(sample), *([self.best] if self.best else [])]
        self.best = min(blends, key=lambda blend: (blend.value, -blend.slope), default=None)

    def raise_bound(self, bound: float, duals: Vector) -> None:
        if bound > self.bound:
            self.bound, self.duals = bound, duals

    def size(self, value: float) -> float:
        """What a gap near this objective is measured against."""
        return self._cost_floor + min(abs(value), abs(value - self._offset))

    @property
    def gap(self) -> float:
        if self.best is None:
            return np.inf
        return (self.best.value - self.bound) / self.size(self.best.value)

    def _blends_with(self, sample: Sample) -> Iterator[Blend]:
        if sample.excess <= 0 and not sample.is_ray:
            yield Blend(sample.value, sample, sample, (1.0, 0.0))
        for other in self.samples:
            under, over = sorted((sample, other), key=lambda one: one.excess)
            if not under.excess < 0 < over.excess or (under.is_ray and over.is_ray):
                continue
            total = over.excess * (not under.is_ray) - under.excess * (not over.is_ray)
            weights = over.excess / total, -under.excess / total
            yield Blend(weights[0] * under.value + weights[1] * over.value, under, over, weights)
