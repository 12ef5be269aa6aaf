"""A point of a body from which to measure it, as near the origin as will serve."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from insphere._geometry.body import Body
from insphere._geometry.errors import require_time
from insphere._geometry.frame import FLAT, FRAME_ROUNDING, Frame
from insphere._geometry.largest_ball import HORIZON, capped_ball
from insphere._outer.vertex.equations import Equations
from insphere._rows.rows import rows_of

# A slack that is worked out afresh may be wrong by this share of its terms.
FRESH_ROUNDING = 4e-15
# The point is first sought within this many times the distance to the nearest wall, or to the
# furthest that the origin violates.
FIRST_REACH = 10.0
# This share of what a solve leaves of the equalities is rounding.
MISS_LEFT = 1e-5


class Viewpoint(NamedTuple):
    frame: Frame  # with its origin at the point, and no slack below 0
    unit: float  # a length in which to solve


def viewpoint(body: Body) -> Viewpoint:
    """The point is clear of the walls, if any point is. Raises `Empty` if there is none.

    The centre would not do: within bounds of 1e15, rounding there hides all that is near 0.
    """
    frame = body.frame
    distances = frame.slacks / frame.lengths
    reach = FIRST_REACH * max(_nearest(frame), -distances.min(initial=0))
    while True:
        drawn_in = replace(frame, slacks=np.minimum(distances, reach) * frame.lengths)
        ball = capped_ball(drawn_in, reach / FIRST_REACH)
        if ball.radius >= -body.radius_error(ball, frame.origin + frame.in_space(ball.centre)):
            break
        if not ball.multipliers[distances > reach].any():
            body.require_room_for(ball)
            break
        reach *= HORIZON
    frame = _on_equalities(body, frame.moved(ball.centre))
    frame = replace(frame, slacks=np.maximum(frame.slacks, 0), grain=FRAME_ROUNDING * ball.unit)
    return Viewpoint(frame, min(frame.typical_distance(frame.lengths), reach))


def _on_equalities(body: Body, frame: Frame) -> Frame:
    """A solve meets them only to its tolerance, and every slack would carry that error."""
    equalities, origin = body.equalities, frame.origin
    misses = equalities.slacks(origin)
    if (worst := np.abs(misses).max(initial=0)) <= np.spacing(np.linalg.norm(origin)):
        return frame
    every = np.arange(len(misses)), np.arange(len(origin))
    equations = Equations(rows_of(equalities.normals), *every, partial(require_time, frame.limits))
    move = equations.least_move(-misses, MISS_LEFT)
    move -= frame.in_space(frame.along_axes(move))
    # Equalities that are almost dependent may ask for a long move, on the strength of rounding.
    is_short = np.linalg.norm(move) <= FLAT * np.linalg.norm(origin)
    if not (is_short and np.abs(equalities.slacks(origin + move)).max() < worst):
        return frame
    slacks = frame.slacks + (body.walls.normals @ move)[frame.walls]
    return replace(frame, origin=origin + move, slacks=slacks)


def _nearest(frame: Frame) -> float:
    """The least distance to a wall that does not pass through the origin."""
    clear = np.abs(frame.slacks) > FRAME_ROUNDING * np.linalg.norm(frame.origin)
    distances = np.abs(frame.slacks[clear]) / frame.lengths[clear]
    return float(distances.min()) if len(distances) else frame.typical_distance(frame.lengths)
