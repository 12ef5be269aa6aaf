"""LPs (2) and (3): one largest ball, by the default method, with the multipliers that prove it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from insphere._geometry.errors import Unbounded, Unsettled
from insphere._geometry.frame import Frame
from insphere._geometry.solving import optimum
from insphere._model.problem import Problem
from insphere._types import Vector

# A ball is largest when the multipliers leave no more than this share of its radius to be gained,
GAP = 1e-11
# or no more than this share of the terms in their walls' slacks.
RADIUS_ROUNDING = 1e-15
# Otherwise look again from its centre, at the scale of what is left, up to this many times.
ZOOMS = 8
# That scale is this many times the gap. Walls this many times further still are drawn in, and at
# first those that are the square of it away. Whenever a zoom fails to halve the gap, the horizon
# widens as much again: between walls that are almost parallel, the last gains lie far off.
HORIZON = 1e3
# After such a failure, a gap that is this many times wider is accepted.
LENIENCE = 1e3


class Largest(NamedTuple):
    centre: Vector  # along the frame's axes
    radius: float  # negative if no point is inside
    multipliers: Vector  # on the frame's walls; they sum to 1
    unit: float  # the size of the numbers from which it was found
    gap: float = 0.0  # how much larger a ball might be
    doubt: float = 0.0  # and how much more, since the multipliers do not quite balance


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
    unit = first_unit = max(frame.typical_distance(lengths), -distances.min() / HORIZON)
    horizon, room, proofs, gap, travel = HORIZON**2, distances, [], np.inf, 0.0
    for zoom in range(ZOOMS + 1):
        result = optimum(Problem(cost, rows, -np.minimum(room / unit, horizon)), frame)
        move = unit * result.x[:width]
        travel += float(np.linalg.norm(move))  # each move leaves its own rounding
        # Updated, not recomputed: fresh rounding would undo what a zoom has gained.
        centre, room = centre + move, room + rows @ np.append(move, 0.0)
        radius, room = radius + float(room.min()), room - room.min()
        proofs.append(result.row_duals / result.row_duals.sum())
        multipliers = min(reversed(proofs), key=room.dot)
        held, last_gap, gap = np.flatnonzero(multipliers), gap, float(multipliers @ room)
        terms = np.abs(distances[held]) + np.abs(rows[held, :width]) @ np.abs(centre)
        # A ball of radius 0 at the origin has no size to be judged by, but that of the zoom.
        size = multipliers[held] @ terms + (first_unit if zoom == ZOOMS else unit * (zoom > 0))
        allowed = GAP * abs(radius) + RADIUS_ROUNDING * (size + travel) + frame.grain
        stuck = 2 * gap > last_gap
        if gap <= allowed * (LENIENCE if stuck or zoom == ZOOMS else 1):
            imbalance = float(np.linalg.norm(multipliers[held] @ rows[held, :width]))
            doubt = imbalance * (first_unit + travel)
            return Largest(centre, radius, multipliers, max(unit, reach + travel), gap, doubt)
        unit = min(HORIZON * gap, max(gap, unit))
        horizon = min(HORIZON * horizon, HORIZON**3) if stuck else HORIZON
    raise Unsettled("the largest ball could not be found accurately; try rescaling the model")


def capped_ball(frame: Frame, most: float) -> Largest:
    """A largest ball up to this radius. One more wall, with no direction, keeps it so."""
    normals = np.vstack([frame.normals, np.zeros(frame.dimension)])
    capped = replace(frame, normals=normals, slacks=np.append(frame.slacks, most))
    ball = largest_ball(capped, np.append(frame.lengths, 1.0))
    return ball._replace(multipliers=ball.multipliers[:-1])
