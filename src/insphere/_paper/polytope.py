"""The paper's form (1), its balls, and the descent step (§4) from a ball's centre."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from insphere._rows.rows import rows_of
from insphere._rows.stored import Stored, entry, extent
from insphere._rows.vectors import length
from insphere._runtime.compile import routine
from insphere._sphere.ball import CLEARANCE, OPEN_STEP
from insphere._sphere.schedule import SLACK_ROUNDING
from insphere._types import Matrix, Vector


class TrialBall(NamedTuple):
    centre: Vector
    radius: float  # the paper's δ(x): the least slack, which is negative outside the polytope

    @property
    def inside(self) -> bool:
        return self.radius > SLACK_ROUNDING * length(self.centre)


class PlainPolytope:
    """Minimise ``cost @ x`` subject to ``normals @ x >= offsets``. Columns are not rescaled."""

    def __init__(self, cost: Vector, normals: Matrix, offsets: Vector) -> None:
        factors = rows_of(normals).unit_factors(np.arange(len(offsets)), np.ones(len(cost)))
        kept = np.flatnonzero((factors < np.inf) | (offsets > 0))  # a row of zeros is no wall
        factors = np.nan_to_num(factors[kept], posinf=1.0)
        self.normals = rows_of(scaled_rows(normals, kept, factors))
        self.cost, self._offsets = cost / (length(cost) or 1.0), offsets[kept] * factors

    def slacks(self, point: Vector) -> Vector:
        return self.normals.multiply(point) - self._offsets

    def ball(self, centre: Vector) -> TrialBall:
        return TrialBall(centre, float(self.slacks(centre).min(initial=np.inf)))

    def descend(self, ball: TrialBall, previous: TrialBall | None) -> Vector:
        """The lower of the steps along -c and along the line of centres."""
        centre, slacks = ball.centre, self.slacks(ball.centre)
        ways = [-self.cost] if previous is None else [-self.cost, centre - previous.centre]
        moves = [np.zeros(len(centre))]
        for way in (way for way in ways if self.cost @ way < 0):
            slowest = length(way) / (OPEN_STEP * (1 + length(centre)))
            moves.append(way / (-self.normals.multiply(way) / slacks).max(initial=slowest))
        move = min(moves, key=self.cost.dot)
        # δ is concave, so stopping short by a share of the move leaves that share of the radius.
        rounding = SLACK_ROUNDING * (length(centre) + length(move))
        return centre + max(0.0, 1 - max(CLEARANCE, rounding / ball.radius)) * move


def scaled_rows(matrix: Matrix, rows: np.ndarray, factors: Vector) -> Matrix:
    scaled = matrix[rows] * factors[:, None]
    return sp.csr_array(scaled) if sp.issparse(scaled) else np.ascontiguousarray(scaled)


@routine
def multiply(walls: Stored, x: Vector, out: Vector) -> None:
    for wall in range(len(out)):
        (start, count), total = extent(walls, wall), 0.0
        for k in range(count):
            j, value = entry(walls, start, k)
            total += value * x[j]
        out[wall] = total


@routine
def add_normal(walls: Stored, wall: int, weight: float, out: Vector) -> None:
    start, count = extent(walls, wall)
    for k in range(count):
        j, value = entry(walls, start, k)
        out[j] += weight * value
