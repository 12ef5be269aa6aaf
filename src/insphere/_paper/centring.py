"""The paper's two centrings: line searches along normals, for as long as one is profitable."""

from collections.abc import Generator

import numpy as np

from insphere._model.engine import BURST, Effort
from insphere._paper.directions import (
    Directions,
    falling_normals,
    most_profitable,
    projected_normals,
    slice_normals,
)
from insphere._paper.line_search import best_step, touching
from insphere._paper.polytope import PlainPolytope
from insphere._rows.stored import Stored
from insphere._rows.vectors import add_multiple, dot
from insphere._runtime.compile import kernel
from insphere._types import Indices, Vector

# The searches zigzag with ever smaller gains, so a centring gets this many for each unknown.
SEARCHES_PER_UNKNOWN = 50
# On a large model it gets no more than this work, so that a jam is soon reported.
MOST_WORK = 2e9
# A search tests two sets against two touching walls: about this many products with the walls.
PRODUCTS_PER_SEARCH = 8


class LineCentring:
    """Searches along the first of its stages that has a profitable direction.

    The ball that it grows has the radius min(weights * slacks), over the walls that have a weight.
    """

    def __init__(
        self, polytope: PlainPolytope, stages: tuple[Directions, ...], weights: Vector
    ) -> None:
        self.polytope, self.weights, self._stages = polytope, weights, stages
        count = len(weights)
        self._space = np.empty((3, count)), np.empty(len(polytope.cost)), np.empty(count, np.intp)

    def centre(self, point: Vector) -> Generator[Effort, None, Vector]:
        centre, normals, slacks = point.copy(), self.polytope.normals, self.slacks(point)
        cost = PRODUCTS_PER_SEARCH * (normals.cost + len(slacks) + len(centre))
        left = min(SEARCHES_PER_UNKNOWN * len(centre), 1 + int(MOST_WORK // cost))
        while left:
            burst = min(left, 1 + BURST // cost)
            searches = _search(
                normals.stored, self._stages, self.weights, centre, slacks, self._space, burst
            )
            yield Effort((searches + 1) * cost, searches)
            left = left - burst if searches == burst else 0
        return centre

    def slacks(self, point: Vector) -> Vector:
        return np.where(self.weights > 0, self.weights * self.polytope.slacks(point), np.inf)


def normals_centring(polytope: PlainPolytope) -> LineCentring:
    """§8: grow the ball and lower the cost at once if possible, or else keep to the plane."""
    normals, cost = polytope.normals, polytope.cost
    stages = falling_normals(normals, cost), projected_normals(normals, cost)
    return LineCentring(polytope, stages, np.ones(normals.shape[0]))


def slice_centring(polytope: PlainPolytope) -> LineCentring:
    """§9: grow a ball of one dimension fewer, inside the polytope (7)."""
    directions = slice_normals(polytope.normals, polytope.cost)
    return LineCentring(polytope, (directions,), directions.plus)


@kernel
def _search(
    normals: Stored,
    stages: tuple[Directions, ...],
    weights: Vector,
    x: Vector,
    slacks: Vector,
    space: tuple[Vector, Vector, Indices],
    budget: int,
) -> int:
    """Moves x, and its slacks with it. Returns the number of searches that ended at a wall."""
    scratch, direction, walls = space
    rates = scratch[0]
    for searches in range(budget):
        touched, found = walls[: touching(slacks, walls)], False
        for stage in stages:
            found = found or most_profitable(normals, stage, touched, scratch, direction)
        if not found:
            return searches
        for i in range(len(rates)):
            rates[i] *= weights[i]
        step = best_step(slacks, rates)
        if step == np.inf:  # the ball could grow for ever, so there is no centre to look for
            add_multiple(x, 1 + np.sqrt(dot(x, x)), direction)
            return searches
        add_multiple(x, step, direction)
        add_multiple(slacks, step, rates)
    return budget
