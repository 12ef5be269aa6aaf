"""One more direction for the auxiliary models (5) and (10), as §6 invites.

They have more unknowns than the model that they stand for, so single normals jam on them even when
it has two. Where that happens, a combination of the touching normals may still be profitable.
"""

from collections.abc import Generator

import numpy as np

from insphere._model.engine import Effort
from insphere._model.inputs import Indices, Vector
from insphere._model.model import Model
from insphere._paper.centring import MOST_WORK, LineCentring
from insphere._paper.line_search import best_step, touching
from insphere._paper.walls import with_row
from insphere._sphere.ball import Ball
from insphere._sphere.nudge import nudge

# Each search brings one more wall to touch, and a few must leave again.
SEARCHES_PER_UNKNOWN = 4
# A direction is asked to leave every touching wall at the rate 1, and is of use at this rate.
USEFUL_RATE = 0.5


class Unjamming:
    """A centring that goes on from where one of the paper's has stopped."""

    def __init__(self, centring: LineCentring) -> None:
        self._centring, self._model = centring, centring.polytope.model
        self.shrink = centring.shrink

    def centre(self, point: Vector) -> Generator[Effort, None, Ball]:
        centring, normals = self._centring, self._centring.polytope.all_facets.normals
        centre = (yield from centring.centre(point)).centre
        slacks, walls = centring.slacks(centre), np.empty(len(centring.weights), np.intp)
        searches = SEARCHES_PER_UNKNOWN * len(centre)
        for _ in range(searches):
            touched = walls[: touching(slacks, walls)]
            direction = yield from self._leaving(touched, MOST_WORK / searches)
            yield Effort(normals.cost, 1)
            if direction is None:
                break
            rates = centring.weights * normals.times(direction)
            if not len(touched) or rates[touched].min() < USEFUL_RATE:
                break
            length = np.linalg.norm(direction)
            if (step := best_step(slacks, rates / length) / length) == np.inf:
                break
            centre, slacks = centre + step * direction, slacks + step * rates
        return centring.ball(centre)

    def _leaving(self, touched: Indices, budget: float) -> Generator[Effort, None, Vector | None]:
        """A direction in the objective plane that leaves all these walls, if there is one."""
        polytope = self._centring.polytope
        facets, zeros = polytope.all_facets, np.zeros(polytope.dimension)
        rows = self._model.A[facets.rows[touched]]
        lengths = 1 / polytope.rows.unit_factors(facets.rows[touched], polytope.scale)
        rates = lengths / self._centring.weights[touched]
        wanted = Model(
            c=zeros,
            A=with_row(rows, polytope.cost),
            row_lower=np.append(rates, 0.0),
            row_upper=np.append(rates + np.inf, 0.0),
            col_lower=zeros - np.inf,
            col_upper=zeros + np.inf,
        )
        direction = yield from nudge(wanted, zeros, budget, zeros + 1)
        if direction is None:
            return None
        return direction - (polytope.cost @ direction) * polytope.cost
