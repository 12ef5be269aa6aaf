"""The points at which cuts were sought, and their merits."""

from typing import NamedTuple

import numpy as np

from insphere._types import Vector


class Asked(NamedTuple):
    x: Vector
    value: float  # the objective, without its constant
    error: float  # as the checks measure it
    miss: float  # the distance to the furthest cut that it breaks


class Visited:
    """A merit is the larger of a point's miss, and the distance over which the objective would fall
    to the bound. A point that another beats on both counts can never be the best, and is let go."""

    def __init__(self) -> None:
        self._points: list[Asked] = []
        self.latest: Asked | None = None
        self.count, self.slope = 0, 1.0

    def __len__(self) -> int:
        return len(self._points)

    def add(self, new: Asked) -> None:
        self.latest, self.count = new, self.count + 1
        if not any(_beats(old, new) for old in self._points):
            self._points = [old for old in self._points if not _beats(new, old)] + [new]

    def rescale(self, factor: float, slope: float) -> None:
        """Distances are now this many times as long, and the objective falls at this slope."""
        self._points = [one._replace(miss=factor * one.miss) for one in self._points]
        self.slope = slope

    def merit(self, point: Asked | None, least: float) -> float:
        return np.inf if point is None else max((point.value - least) / self.slope, point.miss)

    def best(self, least: float) -> Asked | None:
        return min(self._points, key=lambda one: self.merit(one, least), default=None)


def _beats(one: Asked, other: Asked) -> bool:
    return one.value <= other.value and one.miss <= other.miss
