"""One more direction for the auxiliary models (5) and (10), as §6 invites.

They have more unknowns than the model that they stand for, so single normals jam on them even when
it has two. There, a combination of the touching normals may still be profitable. The steepest one
is the shortest of their weighted means, once they are projected on the objective plane.
"""

from collections.abc import Generator

import numpy as np

from insphere._model.engine import Effort
from insphere._paper.centring import MOST_WORK, LineCentring
from insphere._paper.line_search import LEVEL, best_step, touching
from insphere._paper.polytope import add_normal, multiply, scaled_rows
from insphere._rows.rows import rows_of
from insphere._rows.stored import Stored
from insphere._rows.vectors import add_multiple, dot, set_multiple
from insphere._runtime.compile import inner, kernel
from insphere._types import Vector

# Each search brings one more wall to touch, and some must leave again.
MIXES_PER_UNKNOWN = 10
# Conjugate gradients would need one step for each wall, but for restarts and rounding.
STEPS_PER_WALL = 20
# They stop when the walls that take part are left at the same rate, to within rounding.
EVEN = 1e-15


def unjammed(centring: LineCentring, centre: Vector) -> Generator[Effort, None, Vector]:
    """Go on from where one of the paper's centrings has stopped."""
    normals, cost, weights = centring.polytope.normals, centring.polytope.cost, centring.weights
    slacks, walls, work = centring.slacks(centre), np.empty(len(weights), np.intp), 0
    for _ in range(MIXES_PER_UNKNOWN * len(centre)):
        touched = walls[: touching(slacks, walls)]
        block = rows_of(scaled_rows(normals.matrix, touched, weights[touched]))
        direction, most = np.empty_like(centre), STEPS_PER_WALL * min(len(touched), len(centre))
        steps = _steepest(block.stored, cost, np.zeros((5, len(touched))), direction, most)
        effort = Effort(normals.cost + 2 * steps * (block.cost + len(centre)), 1)
        work += int(effort.work)
        yield effort
        direction /= np.linalg.norm(direction) or 1.0
        rates = weights * normals.multiply(direction)
        if work > MOST_WORK or not len(touched) or not rates[touched].min() > LEVEL:
            break
        if (step := best_step(slacks, rates)) == np.inf:
            break
        centre, slacks = centre + step * direction, slacks + step * rates
    return centre


@inner
def _bend(walls: Stored, cost: Vector, shares: Vector, mean: Vector, out: Vector) -> None:
    """mean = the projected sum of shares times normals; out = walls @ mean + the sum of shares."""
    mean.fill(0.0)
    for wall in range(len(shares)):
        add_normal(walls, wall, shares[wall], mean)
    add_multiple(mean, -dot(cost, mean), cost)
    multiply(walls, mean, out)
    total = 0.0
    for share in shares:
        total += share
    for i in range(len(out)):
        out[i] += total


@kernel
def _steepest(walls: Stored, cost: Vector, vectors: Vector, mean: Vector, budget: int) -> int:
    """Minimise |mean|² + (1 - the sum of shares)² over shares >= 0, by conjugate gradients.

    `vectors` has five rows of zeros, with an entry for each wall. Returns the number of steps.
    """
    count = vectors.shape[1]
    shares, downhill, free, way, h_g = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    downhill.fill(1.0)
    before, steps = np.inf, 0
    while steps < budget:
        for i in range(count):
            free[i] = downhill[i] if shares[i] > 0 else 0.0
        # Shares at 0 join in only when the others have settled.
        joining = dot(free, free) <= EVEN**2
        if joining:
            for i in range(count):
                free[i] = max(downhill[i], 0.0) if shares[i] == 0 else 0.0
            before = np.inf
        now = dot(free, free)
        if now <= EVEN**2:
            break
        set_multiple(way, now / before, way)
        add_multiple(way, 1.0, free)
        _bend(walls, cost, way, mean, h_g)
        length, blocker = now / dot(way, h_g), -1
        for i in range(count):
            if shares[i] + length * way[i] < 0:
                length, blocker = -shares[i] / way[i], i
        add_multiple(shares, length, way)
        add_multiple(downhill, -length, h_g)
        before, steps = np.inf if joining else now, steps + 1
        if blocker >= 0:
            shares[blocker], before = 0.0, np.inf
    _bend(walls, cost, shares, mean, h_g)
    return steps
