"""A point of a body from which to measure it, as near the origin as will serve."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from insphere._geometry.body import Body
from insphere._geometry.frame import FRAME_ROUNDING, Frame
from insphere._geometry.largest_ball import HORIZON, capped_ball

# A slack that is worked out afresh may be wrong by this share of its terms.
SLACK_ROUNDING = 4e-15
# The point is first sought within this many times the distance to the nearest wall, or to the
# furthest that the origin violates.
FIRST_REACH = 10.0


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
    frame = frame.moved(ball.centre)
    frame = replace(frame, slacks=np.maximum(frame.slacks, 0), grain=FRAME_ROUNDING * ball.unit)
    return Viewpoint(frame, min(frame.typical_distance(frame.lengths), reach))


def _nearest(frame: Frame) -> float:
    """The least distance to a wall that does not pass through the origin."""
    clear = np.abs(frame.slacks) > FRAME_ROUNDING * np.linalg.norm(frame.origin)
    distances = np.abs(frame.slacks[clear]) / frame.lengths[clear]
    return float(distances.min()) if len(distances) else frame.typical_distance(frame.lengths)
