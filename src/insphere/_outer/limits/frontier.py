"""What is known of the trade between the objective and the excess over a limit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from insphere._checks.errors import cost_floor, gap_size
from insphere._types import Vector


class Sample(NamedTuple):
    """A point that meets every row but the limit's."""

    x: Vector
    value: float
    excess: float


class Blend(NamedTuple):
    """Both the objective and the excess are convex, so a blend of samples is no worse than this."""

    value: float
    under: Sample
    over: Sample
    weights: tuple[float, float]

    def point(self) -> Vector:
        return self.weights[0] * self.under.x + self.weights[1] * self.over.x


class Frontier:
    def __init__(self, cost: Vector, offset: float) -> None:
        """As in the checks, a gap is judged with and without an offset, here part of each value."""
        self.cost_floor = cost_floor(np.abs(cost).max(initial=0.0))
        self._offset = offset
        self.samples: list[Sample] = []
        self.best: Blend | None = None  # within the limit
        self.bound = -np.inf
        self.duals: Vector | None = None  # which prove the bound

    def add(self, sample: Sample) -> None:
        self.samples.append(sample)
        blends = [*self._blends_with(sample), *([self.best] if self.best else [])]
        self.best = min(blends, key=lambda blend: blend.value, default=None)

    def raise_bound(self, bound: float, duals: Vector) -> None:
        if bound > self.bound:
            self.bound, self.duals = bound, duals

    def size(self, value: float) -> float:
        """What a gap near this objective is measured against."""
        return gap_size(self.cost_floor, value, -self._offset)

    @property
    def gap(self) -> float:
        if self.best is None:
            return np.inf
        return (self.best.value - self.bound) / self.size(self.best.value)

    def _blends_with(self, sample: Sample) -> Iterator[Blend]:
        if sample.excess <= 0:
            yield Blend(sample.value, sample, sample, (1.0, 0.0))
        for other in self.samples:
            under, over = sorted((sample, other), key=lambda one: one.excess)
            if under.excess < 0 < over.excess:
                total = over.excess - under.excess
                weights = over.excess / total, -under.excess / total
                value = weights[0] * under.value + weights[1] * over.value
                yield Blend(value, under, over, weights)
