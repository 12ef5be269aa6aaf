"""The sets of directions that the paper searches along, and its test of a profitable one.

Each set holds plus and minus every wall's normal, mapped by B'B, where B v = v - (gauge.v) cost:

    gauge 0            B is the identity: Γ1.
    gauge cost         B projects on the objective plane: Γ2.
    gauge e_k / c_k    B gives the rows of (7), where the objective stands in for x_k. Their
                       normals are that polytope's Γ1, and B' restores x_k.

So no set is ever stored, and one product with the walls tests all of its members against one wall.
"""

from typing import NamedTuple

import numpy as np

from insphere._paper.line_search import LEVEL
from insphere._paper.polytope import add_normal, multiply
from insphere._rows.rows import Rows
from insphere._rows.stored import Stored
from insphere._rows.vectors import add_multiple, dot, set_multiple
from insphere._runtime.compile import inner, kernel
from insphere._types import Indices, Vector

# A unit normal that B shortens to less than this is parallel to the cost, and gives no direction.
PARALLEL = 1e-9


class Directions(NamedTuple):
    cost: Vector  # of length 1, or 0
    gauge: Vector
    plus: Vector  # for each wall, what brings B normal to unit length; 0 if it is not in the set
    minus: Vector  # the same for the opposite direction


def falling_normals(normals: Rows, cost: Vector) -> Directions:
    """The members of Γ1 along which the cost falls."""
    slopes = normals.multiply(cost)
    plus, minus = np.where(slopes < 0, 1.0, 0.0), np.where(slopes > 0, 1.0, 0.0)
    return Directions(cost, np.zeros_like(cost), plus, minus)


def projected_normals(normals: Rows, cost: Vector) -> Directions:
    """Γ2."""
    return _both_ways(normals, cost, cost)


def slice_normals(normals: Rows, cost: Vector) -> Directions:
    """Γ1 of the polytope (7). The variable with the largest cost goes, which distorts it least."""
    gauge, k = np.zeros_like(cost), np.argmax(np.abs(cost))
    gauge[k] = 1 / cost[k] if cost[k] else 0.0
    return _both_ways(normals, cost, gauge)


def _both_ways(normals: Rows, cost: Vector, gauge: Vector) -> Directions:
    factors = np.zeros(normals.shape[0])
    directions = Directions(cost, gauge, factors, factors)
    _measure(normals.stored, directions, np.empty_like(cost))
    return directions


@inner
def _shortened_normal(normals: Stored, directions: Directions, wall: int, out: Vector) -> None:
    """out = B normal."""
    out.fill(0.0)
    add_normal(normals, wall, 1.0, out)
    add_multiple(out, -dot(directions.gauge, out), directions.cost)


@kernel
def _measure(normals: Stored, directions: Directions, scratch: Vector) -> None:
    for wall in range(len(directions.plus)):
        _shortened_normal(normals, directions, wall, scratch)
        length = np.sqrt(dot(scratch, scratch))
        directions.plus[wall] = 1 / length if length > PARALLEL else 0.0


@inner
def _mapped_normal(normals: Stored, directions: Directions, wall: int, out: Vector) -> None:
    """out = B'B normal."""
    _shortened_normal(normals, directions, wall, out)
    add_multiple(out, -dot(directions.cost, out), directions.gauge)


@inner
def _fastest(directions: Directions, least: Vector, most: Vector) -> tuple[int, float]:
    """The wall and factor of the direction whose least rate is highest; 0 if none is positive."""
    fastest, chosen, factor = LEVEL, 0, 0.0
    for j in range(len(least)):
        if least[j] * directions.plus[j] > fastest:
            fastest, chosen, factor = least[j] * directions.plus[j], j, directions.plus[j]
        if -most[j] * directions.minus[j] > fastest:
            fastest, chosen, factor = -most[j] * directions.minus[j], j, -directions.minus[j]
    return chosen, factor


@kernel
def most_profitable(
    normals: Stored, directions: Directions, touched: Indices, scratch: Vector, out: Vector
) -> bool:
    """Whether some direction leaves every touched wall. Writes the one that does so fastest.

    The paper asks only that none be approached, which would allow steps that gain nothing.
    `scratch` has three rows, with an entry for each wall. The first gets the direction's rates.
    """
    rates, least, most = scratch[0], scratch[1], scratch[2]
    least.fill(np.inf)
    most.fill(-np.inf)
    # Thousands of walls may touch, so the set is tested only against those that hinder its best.
    for tested in range(len(touched)):
        _mapped_normal(normals, directions, touched[tested], out)
        multiply(normals, out, rates)
        for j in range(len(rates)):
            least[j], most[j] = min(least[j], rates[j]), max(most[j], rates[j])
        chosen, factor = _fastest(directions, least, most)
        if factor == 0:
            return False
        _mapped_normal(normals, directions, chosen, out)
        set_multiple(out, factor, out)
        multiply(normals, out, rates)
        slowest = 0
        for k in range(len(touched)):
            if rates[touched[k]] < rates[touched[slowest]]:
                slowest = k
        if slowest <= tested:
            return True
        touched[tested + 1], touched[slowest] = touched[slowest], touched[tested + 1]
    return False
