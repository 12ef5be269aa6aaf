"""Let a soft ball settle, by exact line searches along BFGS directions.

This minimises, over the move e,

    pull.e + prox |e|^2 / 2 + the energy of each spring at (overlap - normal.e).
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from insphere._compile import kernel
from insphere._model.engine import BURST, Effort
from insphere._model.inputs import Vector
from insphere._rows.block import Block, multiply, subtract_rows
from insphere._rows.vectors import add_multiple, dot, set_multiple
from insphere._sphere.curvature import Curvature, apply, learn, repair
from insphere._sphere.springs import Springs, press, step_length

# A search passes over the springs and the unknowns about this many times.
PASSES_PER_SEARCH = 30
# Each burst begins by computing the gradient afresh, which a few searches must repay.
FEWEST_SEARCHES = 4


class Balance(NamedTuple):
    """When the net force on the ball is small enough."""

    relative: float  # at most this times the change in the forces,
    absolute: float  # and at most this,
    leftover: float  # with at most this share of the energy still to be gained;
    rounding: float  # or else at most this, below which only noise is left


class Ballast(NamedTuple):
    """What acts on the ball besides the springs."""

    pull: Vector
    prox: float
    leash: float  # the search ends once the move is longer than this


def settle(
    normals: Block,
    springs: Springs,
    ballast: Ballast,
    move: Vector,
    curvature: Curvature,
    balance: Balance,
    budget: int,
) -> Generator[Effort, None, int]:
    """Search until balanced or out of budget. Updates the overlaps, the move and the curvature.

    Returns the number of line searches.
    """
    cost = 2 * normals.cost + curvature.cost + PASSES_PER_SEARCH * (len(springs.low) + len(move))
    scratch, total = (np.zeros((4, len(move))), np.zeros((2, len(springs.low)))), 0
    while total < budget:
        burst = min(budget - total, max(FEWEST_SEARCHES, BURST // (cost + 1)))
        searches = _search(normals, springs, *ballast, move, curvature, balance, burst, scratch)
        total += searches
        yield Effort((searches + 1) * cost, searches)
        if searches < burst:
            break
    return total


@kernel
def _search(
    normals: Block,
    springs: Springs,
    pull: Vector,
    prox: float,
    leash: float,
    move: Vector,
    curvature: Curvature,
    balance: Balance,
    budget: int,
    scratch: tuple[Vector, Vector],
) -> int:
    vectors, per_facet = scratch
    g, d, step, change = vectors[0], vectors[1], vectors[2], vectors[3]
    force, rate = per_facet[0], per_facet[1]
    press(springs, force, rate, 0.0)
    set_multiple(g, 1.0, pull)
    add_multiple(g, prox, move)
    subtract_rows(normals, force, g)
    set_multiple(step, -1.0, g)
    apply(curvature, step, d)
    for searches in range(budget):
        net, moved = np.sqrt(dot(g, g)), dot(move, move)
        if not net > balance.rounding or moved > leash * leash:
            return searches
        if not dot(g, d) < 0:
            repair(curvature, g, d)
        slope, gained = dot(g, d), dot(force, force) + prox * moved
        small = net <= min(balance.relative * np.sqrt(gained), balance.absolute)
        if small and -slope <= balance.leftover * gained:
            return searches
        multiply(normals, d, rate)
        speed = dot(d, d)
        t = min(step_length(springs, force, rate, slope, prox * speed), leash / np.sqrt(speed))
        press(springs, force, rate, t)
        set_multiple(step, t, d)
        add_multiple(move, 1.0, step)
        set_multiple(change, prox, step)
        subtract_rows(normals, rate, change)
        add_multiple(g, 1.0, change)
        learn(curvature, t, step, change, g, d)
    return budget
