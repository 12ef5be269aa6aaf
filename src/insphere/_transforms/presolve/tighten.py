"""Merge several ranges for one quantity, remembering which supplied each end."""

from typing import NamedTuple

import numpy as np

from insphere._transforms.presolve.reduction import SUM_ROUNDING, Mask, first_of_each
from insphere._types import Indices, Vector


class Tightened(NamedTuple):
    lower: Vector
    upper: Vector
    used: Mask  # false for offers that would cross a range, which are left to prove infeasibility
    sets_lower: Mask
    sets_upper: Mask

    def passed_back(self, duals: Vector) -> Vector:
        """Of each target's dual, given once per offer, the part that belongs to that offer."""
        return np.where(np.where(duals > 0, self.sets_lower, self.sets_upper), duals, 0.0)


def tighten(
    lower: Vector, upper: Vector, targets: Indices, offered: tuple[Vector, Vector]
) -> Tightened:
    """Narrow the range of each target to the ranges offered for it."""
    new_lower, sets_lower = _raise(lower, targets, offered[0])
    negated, sets_upper = _raise(-upper, targets, -offered[1])
    new_upper = -negated
    size = np.minimum(np.abs(new_lower), np.abs(new_upper))
    crossed = new_lower - new_upper > SUM_ROUNDING * size
    new_lower = np.where(crossed, lower, np.minimum(new_lower, upper))
    new_upper = np.where(crossed, upper, np.maximum(new_upper, new_lower))
    used = ~crossed[targets]
    return Tightened(new_lower, new_upper, used, sets_lower & used, sets_upper & used)


def _raise(bounds: Vector, targets: Indices, offers: Vector) -> tuple[Vector, Mask]:
    best = first_of_each(targets, -offers)
    best = best[offers[best] > bounds[targets[best]]]
    raised, chosen = bounds.copy(), np.zeros(len(targets), bool)
    raised[targets[best]], chosen[best] = offers[best], True
    return raised, chosen
