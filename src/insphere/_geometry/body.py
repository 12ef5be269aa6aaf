"""A model's polytope, within the flat of its equalities."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from insphere._driver.monitor import Limits
from insphere._geometry.errors import Empty, Unsettled, significant
from insphere._geometry.frame import FLAT, FRAME_ROUNDING, Frame
from insphere._geometry.largest_ball import Largest, capped_ball
from insphere._geometry.solving import verdict
from insphere._model.errors import ModelError
from insphere._model.model import Model, minimising
from insphere._model.problem import Problem
from insphere._model.result import Status
from insphere._model.soft import hard_part
from insphere._rows.walls import Walls, equalities_of, stacked_bounds, walls_of
from insphere._types import Indices, Matrix, Vector

# Projected normals are dense. This many entries are always allowed, and 4 times the model's own.
MOST_PROJECTED_ENTRIES, MOST_FILL = 1e8, 4
# A wall touches a ball that it misses by this share of the radius, or by rounding.
TOUCH = 1e-8
# A solve leaves an error of about this share of its unit.
SOLVED = 1e-14
# The last check: the ball may overlap no wall by more than this many times those errors.
MOST_OVERLAP = 100.0


class Body:
    def __init__(self, problem: Problem, limits: Limits) -> None:
        self.problem, model = problem, hard_part(minimising(problem))
        lower, upper = stacked_bounds(model)
        if (lower > upper).any():
            raise Empty(np.flatnonzero(lower > upper))
        _require_memory(model, int(np.isfinite(lower).sum() + np.isfinite(upper).sum()))
        walls = walls_of(model)
        self.walls = replace(walls, normals=_dense(walls.normals))
        equalities = equalities_of(model)
        self.equalities = replace(equalities, normals=_dense(equalities.normals))
        origin = _point_on(equalities, limits)
        slacks = self.walls.slacks(origin)
        whole = Frame(origin, None, self.walls.normals, slacks, np.arange(len(slacks)), limits)
        pinned = self.equalities.normals
        flat, self._mixed = whole.across(pinned), pinned.any(axis=0)
        parallel = np.flatnonzero(flat.lengths <= FLAT)
        # The origin is only as exact as the equalities, and these walls are sums of those.
        allowed = FLAT * (np.linalg.norm(origin) + np.abs(walls.offsets[parallel]))
        if len(missed := parallel[slacks[parallel] < -allowed]):
            raise Empty(np.concatenate([walls.owners[missed[:1]], self.equalities.owners]))
        self.frame = flat.without_parallel_walls()

    def has_room_for(self, ball: Largest, x: Vector) -> bool:
        """Whether the radius of this ball, whose centre is x, is at least 0 but for rounding."""
        return ball.radius + ball.gap + ball.doubt >= -self.radius_error(ball, x)

    def radius_error(self, ball: Largest, x: Vector) -> float:
        held = np.flatnonzero(ball.multipliers)
        return float(ball.multipliers[held] @ self._rounding(held, x) + SOLVED * ball.unit)

    def require_room_for(self, ball: Largest) -> Vector:
        """The centre of a largest ball of the whole body, unless it shows the body to be empty."""
        x = self.frame.origin + self.frame.in_space(ball.centre)
        if not self.has_room_for(ball, x):
            owners = self.walls.owners[self.frame.walls[significant(ball.multipliers)]]
            raise Empty(np.concatenate([owners, self.equalities.owners]))
        return x

    def some_point(self) -> Vector:
        """Any point of the body, which may be unbounded."""
        frame = self.frame
        return self.require_room_for(capped_ball(frame, frame.typical_distance(frame.lengths)))

    def sizes(self, x: Vector) -> Vector:
        """The size to which the rounding in each entry of x is in proportion."""
        # The flat's axes mix the variables of the equalities, and so their errors.
        return np.where(self._mixed, np.linalg.norm(x[self._mixed]), np.abs(x))

    def touched(self, ball: Largest, x: Vector) -> Indices:
        """The owners of the walls that this ball touches, once it is moved to x."""
        frame = self.frame
        gaps = self.walls.slacks(x)[frame.walls] / frame.lengths - ball.radius
        fixed = TOUCH * abs(ball.radius) + SOLVED * ball.unit
        terms = np.linalg.norm(x) + np.abs(self.walls.offsets[frame.walls])
        # A wall that was taken for parallel to the set of centres may have come this much nearer.
        if (gaps < -MOST_OVERLAP * fixed - FLAT * (terms + ball.unit) / frame.lengths).any():
            raise Unsettled("the polytope is too long and thin to measure; try rescaling the model")
        near = np.flatnonzero(gaps <= fixed + FRAME_ROUNDING * terms / frame.lengths)
        near = near[gaps[near] <= fixed + self._rounding(near, x)]
        return np.unique(self.walls.owners[frame.walls[near]])

    def _rounding(self, places: Indices, x: Vector) -> Vector:
        """How wrong the distance from x to each of these walls of the frame may be."""
        sizes, walls = self.sizes(x), self.frame.walls[places]
        normals = np.abs(self.walls.normals[walls])
        terms = np.minimum(normals @ sizes, np.linalg.norm(x)) + np.abs(self.walls.offsets[walls])
        return FRAME_ROUNDING * terms / self.frame.lengths[places]


def _point_on(equalities: Walls, limits: Limits) -> Vector:
    origin = np.zeros(equalities.normals.shape[1])
    if unit := np.abs(equalities.offsets).max(initial=0):
        sides = equalities.offsets / unit
        result = verdict(Problem(origin, equalities.normals, sides, sides), limits)
        if result.status is Status.infeasible and result.ray is not None:
            raise Empty(equalities.owners[significant(result.ray)])
        origin = unit * result.x
    return origin


def _require_memory(model: Model, walls: int) -> None:
    width = len(model.c)
    if (entries := max(walls, width) * width) > max(
        MOST_PROJECTED_ENTRIES, MOST_FILL * model.A.size
    ):
        raise ModelError(
            f"the model is too large for its polytope to be measured: that takes a dense copy of "
            f"{walls:,} sides in {width:,} variables ({8 * entries / 1e9:,.1f} GB)"
        )


def _dense(matrix: Matrix) -> Vector:
    return matrix.toarray() if sp.issparse(matrix) else matrix
