"""LPs (2) and (3): one largest ball, by the default method, with the forces that prove it so."""

from typing import NamedTuple

import numpy as np

from insphere._geometry.errors import Unbounded, Unsettled
from insphere._geometry.frame import FLAT, Frame
from insphere._model.inputs import Vector
from insphere._model.problem import Problem
from insphere._model.result import VERDICTS, Result, Status
from insphere._rows.scaling import typical_size
from insphere._solve import solve

# A ball is largest when the forces leave no more than this share of its radius to be gained,
GAP = 1e-11
# or no more than this share of the terms in their walls' slacks.
ROUNDING = 1e-15
# Otherwise look again from its centre, at the scale of what is left, up to this many times.
ZOOMS = 4
# That scale is this many times the gap. Walls this many times further still are drawn in.
HORIZON = 1e3


class Largest(NamedTuple):
    centre: Vector  # along the frame's axes
    radius: float  # negative if no point is inside
    forces: Vector  # on the frame's walls; they sum to 1
    unit: float  # the size of the numbers from which it was found


def largest_ball(frame: Frame, lengths: Vector) -> Largest:
    """A point of the flat that maximises the least of the slacks, each over its length."""
    (height, width), distances = frame.normals.shape, frame.slacks / lengths
    if not height:
        raise Unbounded(frame.in_space(np.ones(width)) if width else np.ones(len(frame.origin)))
    reach = float(np.linalg.norm(frame.origin))
    if width == 0:
        nearest = np.argmin(distances)
        return Largest(np.zeros(0), distances[nearest], 1.0 * (np.arange(height) == nearest), reach)
    rows = np.empty((height, width + 1))
    np.divide(frame.normals, lengths[:, None], out=rows[:, :width])
    rows[:, width] = -1
    cost, centre, radius = np.append(np.zeros(width), -1.0), np.zeros(width), 0.0
    unit, horizon, room = typical_size(distances) or 1.0, np.inf, distances
    for zoom in range(ZOOMS + 1):
        result = optimum(Problem(cost, rows, -np.minimum(room / unit, horizon)), frame)
        move = unit * result.x[:width]
        # Updated, not recomputed: fresh rounding would undo what a zoom has gained.
        centre, room = centre + move, room + rows @ np.append(move, 0.0)
        radius, room = radius + float(room.min()), room - room.min()
        held, forces = np.flatnonzero(result.row_duals), result.row_duals / result.row_duals.sum()
        terms = np.abs(distances[held]) + np.abs(rows[held, :width]) @ np.abs(centre)
        gap = forces[held] @ room[held]
        # A ball of radius 0 at the origin has no size to be judged by, but that of the zoom.
        if gap <= GAP * abs(radius) + ROUNDING * (forces[held] @ terms + unit * (zoom > 0)):
            return Largest(centre, radius, forces, max(unit, reach))
        unit, horizon = HORIZON * gap, HORIZON
    raise Unsettled("the largest ball could not be found accurately; try rescaling the model")


def optimum(problem: Problem, frame: Frame) -> Result:
    """Solve a feasible LP whose first unknowns lie along the frame's axes."""
    result = verdict(problem)
    if result.status is Status.unbounded and result.ray is not None:
        raise Unbounded(frame.in_space(result.ray[: frame.dimension]))
    if result.status is not Status.optimal:
        raise Unsettled("the polytope is too thin to measure; try rescaling the model")
    return result


def verdict(problem: Problem) -> Result:
    # The solver must tell apart the walls that a frame does not take for parallel.
    result = solve(problem, tol=FLAT)
    if result.status is Status.interrupted:
        raise KeyboardInterrupt
    if result.status not in VERDICTS:
        raise Unsettled("the solver stalled on the way to the centre; try rescaling the model")
    return result
