"""Let a soft ball settle, by exact line searches along BFGS directions.

This minimises, over the move e,

    pull.e + prox |e|^2 / 2 + the energy of each spring at (overlap - normal.e).
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from insphere._compile import kernel
from insphere._crew import Crew
from insphere._model.engine import BURST, Effort
from insphere._model.inputs import Vector
from insphere._rows.block import Block
from insphere._rows.vectors import add_multiple, clear, dot, set_multiple
from insphere._sphere.curvature import Curvature, complete, learn, repair, start_batch
from insphere._sphere.products import BEND, FOLD, PUSH, RATES, Workshop, run, serve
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
    threads: int = 1,
) -> Generator[Effort, None, int]:
    """Search until balanced or out of budget. Updates the overlaps, the move and the curvature.

    Returns the number of line searches.
    """
    shared = 2 * normals.cost + curvature.cost
    cost = shared + PASSES_PER_SEARCH * (len(springs.low) + len(move))
    crew, total = Crew(threads, shared), 0
    shop = Workshop.make(crew.board, normals, curvature, len(springs.low))
    force, spare = np.zeros(len(springs.low)), np.zeros((2, len(move)))
    while total < budget:
        burst = min(budget - total, max(FEWEST_SEARCHES, BURST // (cost + 1)))
        with crew.helping(serve, shop):
            searches = _search(shop, springs, ballast, balance, burst, move, force, spare)
        total += searches
        yield Effort((searches + 1) * cost, searches)
        if searches < burst:
            break
    return total


@kernel
def _search(
    shop: Workshop,
    springs: Springs,
    ballast: Ballast,
    balance: Balance,
    budget: int,
    move: Vector,
    force: Vector,
    spare: Vector,
) -> int:
    (pull, prox, leash), curvature = ballast, shop.curvature
    g, d, rate, product = shop.gradient, shop.direction, shop.per_facet, shop.sums[0]
    step, change = spare[0], spare[1]
    clear(force)
    press(springs, force, rate, 0.0)
    run(shop, PUSH)
    for j in range(len(g)):
        g[j] = pull[j] + prox * move[j] + product[j]
    run(shop, BEND)
    complete(curvature, g, product)
    set_multiple(d, -1.0, product)
    for searches in range(budget):
        net, moved = np.sqrt(dot(g, g)), dot(move, move)
        if not net > balance.rounding or moved > leash * leash:
            return searches
        if not dot(g, d) < 0:
            repair(curvature, g, d)
        slope, speed, gained = dot(g, d), dot(d, d), dot(force, force) + prox * moved
        small = net <= min(balance.relative * np.sqrt(gained), balance.absolute)
        if small and -slope <= balance.leftover * gained:
            return searches

        run(shop, RATES)
        t = min(step_length(springs, force, rate, slope, prox * speed), leash / np.sqrt(speed))
        press(springs, force, rate, t)
        set_multiple(step, t, d)
        add_multiple(move, 1.0, step)

        run(shop, PUSH)
        set_multiple(change, prox, step)
        add_multiple(change, 1.0, product)
        add_multiple(g, 1.0, change)
        if curvature.recent[0] == len(curvature.steps):
            run(shop, FOLD)
            start_batch(curvature, change, g, d)
        run(shop, BEND)
        complete(curvature, g, product)
        learn(curvature, t, step, change, g, product, d)
    return budget
