"""The ball at a point (§1), and the exact step along a line (§6). All work on the slacks."""

import numpy as np

from insphere._runtime.compile import kernel
from insphere._types import Indices, Vector

# Slacks within this share of the least one tie with it. Telling them apart only buys tiny steps.
TIE = 1e-6
# A slack that changes more slowly than this along a unit direction is constant but for rounding.
LEVEL = 1e-12


@kernel
def radius(slacks: Vector) -> float:
    """δ(x): the radius of the largest ball around x."""
    least = np.inf
    for slack in slacks:
        least = min(least, slack)
    return least


@kernel
def touching(slacks: Vector, out: Indices) -> int:
    """T(x): the walls that touch that ball. Writes them to `out`, and returns how many."""
    least, count = radius(slacks), 0
    for i in range(len(slacks)):
        if slacks[i] - least <= TIE * abs(least):
            out[count] = i
            count += 1
    return count


@kernel
def best_step(slacks: Vector, rates: Vector) -> float:
    """LP (4): the least α >= 0 that maximises min(slacks + α rates). Infinite if none does.

    That minimum is concave in α, so follow it from corner to corner until it stops rising.
    """
    step, lowest = 0.0, 0
    for i in range(len(slacks)):
        if slacks[i] < slacks[lowest]:
            lowest = i
    while rates[lowest] > LEVEL:
        corner, successor = np.inf, -1
        for i in range(len(slacks)):
            if rates[i] < rates[lowest]:
                crossing = (slacks[i] - slacks[lowest]) / (rates[lowest] - rates[i])
                if crossing < corner:
                    corner, successor = crossing, i
        if successor < 0:
            return np.inf
        step, lowest = max(step, corner), successor
    return step
