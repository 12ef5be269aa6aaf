"""Duals for a point near the optimum. The paper has none, but `optimal` needs them as its proof."""

from collections.abc import Generator

import numpy as np

from insphere._model.engine import Effort
from insphere._model.model import NO_WEIGHTS, Model, Weights
from insphere._sphere.methods import project
from insphere._types import Matrix, Vector

# The walls that hold a ball lie within a few radii of it, or within many where it is off centre.
NEAR_RADII = 10.0, 1e3, 1e6
# Many more walls than unknowns can balance any cost, but prove a bound that says little.
MOST_WALLS_PER_UNKNOWN, SPARE_WALLS = 3, 100
# Each try may take this many products with those walls for each unknown, and this much in any case.
PRODUCTS_PER_UNKNOWN, LEAST_WORK = 100, 1e7
# Multipliers that leave less than this share unbalanced are worth proposing. The checker judges
# them.
BALANCED = 1e-11
# A multiplier below this share of the largest is rounding.
MULTIPLIER_NOISE = 1e-13


def balancing_multipliers(
    normals: Matrix, slacks: Vector, cost: Vector
) -> Generator[Effort, None, Weights]:
    """Nonnegative multipliers on the nearest walls that balance the cost. Empty if none do."""
    if not len(slacks) or not cost.any():
        return NO_WEIGHTS
    size = np.abs(cost).max()  # a projection expects an answer of about length 1
    cost = cost / size
    nearest = np.argsort(slacks)[: MOST_WALLS_PER_UNKNOWN * len(cost) + SPARE_WALLS]
    reaches = np.multiply(NEAR_RADII, abs(slacks[nearest[0]]))
    for count in np.unique(np.searchsorted(slacks[nearest], reaches, side="right")):
        walls = np.sort(nearest[:count])
        pushes, zeros = normals[walls].T, np.zeros(count)
        balance = Model(zeros, pushes, cost, cost, zeros, zeros + np.inf)
        budget = LEAST_WORK + PRODUCTS_PER_UNKNOWN * len(cost) ** 2 * count
        multipliers = yield from project(balance, zeros, budget, np.ones(count))
        if multipliers is not None:
            multipliers[multipliers <= MULTIPLIER_NOISE * multipliers.max()] = 0
            if np.abs(pushes @ multipliers - cost).max() <= BALANCED * multipliers.sum():
                return Weights(walls[multipliers > 0], size * multipliers[multipliers > 0])
    return NO_WEIGHTS
