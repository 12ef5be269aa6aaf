"""The centre of a polytope (§2), and its centre on an objective plane (§3)."""

from dataclasses import dataclass

import numpy as np

from insphere._geometry.body import ROUNDING, Body
from insphere._geometry.errors import Unsettled, explained
from insphere._geometry.frame import FLAT, Frame
from insphere._geometry.largest_ball import Largest, largest_ball
from insphere._geometry.objective import Objective
from insphere._geometry.recursion import centre_of_centres
from insphere._model.errors import ModelError
from insphere._model.inputs import Indices, Vector, as_number
from insphere._model.model import minimising
from insphere._model.problem import Problem, require_problem

# The last check: the ball may overlap no wall by more than this many times what rounding explains.
MOST_OVERLAP = 100.0
# A number within this share of one that is this many digits shorter is taken to be that one.
NOISE, DROPPED_DIGITS = 2e-15, 5


@dataclass(frozen=True, kw_only=True, eq=False)
class Ball:
    """A largest ball, around the centre. With equalities, it lies within their flat."""

    centre: Vector
    radius: float
    touching: Indices
    """The rows that touch every largest ball, in rising order: the paper's J. No equalities."""
    touching_bounds: Indices
    """Likewise the columns, by one of their bounds."""


def centre(problem: Problem, *, objective: float | None = None) -> Ball:
    """The centre of the problem's polytope: the centre of the largest ball inside it.

    Where there are many such balls, it is the centre of the set of their centres, and so on until
    one point is left. So it depends on the polytope alone, and not on how its rows are written.

    objective
        Allow only centres at which ``c @ x + offset`` has this value. Without it, c is ignored.

    Raises `ModelError` if the polytope is empty or unbounded, or the value is out of its range.
    """
    require_problem("centre", problem)
    value = None if objective is None else as_number("objective", objective)
    with explained(problem):
        body = Body(minimising(problem))
        return centre_of(body) if value is None else _centre_at(problem, body, value)


def centre_of(body: Body) -> Ball:
    frame = body.frame
    if frame.dimension == 0:
        return _point(frame)
    ball = largest_ball(frame, frame.lengths)
    body.require_room_for(ball)
    return ball_at_centre(body, frame, ball)


def ball_at_centre(body: Body, flat: Frame, largest: Largest, size: float = 0.0) -> Ball:
    """Of all the balls as large as this one whose centres are in the flat, the central one.

    `size` is a length of the body, if one is known.
    """
    x = centre_of_centres(flat, body.frame.lengths, largest)
    # The centre is inside the set of centres, so a wall that touches its ball touches them all.
    owners, overlap = body.clearances(largest, x)
    if overlap > MOST_OVERLAP:
        raise Unsettled("the polytope is too long and thin to measure; try rescaling the model")
    height, radius = body.walls.height, max(float(largest.radius), 0.0)
    return Ball(
        centre=tidied(x, size or radius),
        radius=float(tidied(np.array([radius]), size)[0]),
        touching=owners[owners < height],
        touching_bounds=owners[owners >= height] - height,
    )


def tidied(values: Vector, size: float) -> Vector:
    """Users expect 3, not 2.9999999999999996. The values were found from others of this size."""
    noise = NOISE * (np.abs(values) + size) + np.finfo(float).tiny
    digits = (-np.floor(np.log10(noise)) - DROPPED_DIGITS).astype(int)
    short = np.array(list(map(round, values.tolist(), digits.tolist())))
    return np.where(np.abs(short - values) <= noise, short, values) + 0.0


def _centre_at(problem: Problem, body: Body, value: float) -> Ball:
    objective, target = Objective(body, problem.c), value - problem.offset
    if objective.is_constant:
        ball = centre_of(body)
        least = most = float(problem.c @ ball.centre)
        terms = np.abs(problem.c) @ np.abs(ball.centre) + abs(problem.offset)
        if abs(target - least) <= FLAT * terms:
            return ball
    else:
        plane, (_, largest, slope) = objective.plane(target), objective.level(target)
        x = plane.origin + plane.in_space(largest.centre)
        # The value itself was rounded, when its constant was added.
        eased = largest._replace(radius=largest.radius + ROUNDING * abs(slope * problem.offset))
        if body.has_room_for(eased, x):
            return ball_at_centre(body, plane, largest)
        least, most = objective.range(body.some_point())
    raise ModelError(
        f"no point of the polytope has the objective {value:.12g}; "
        f"it ranges from {least + problem.offset:.12g} to {most + problem.offset:.12g}"
    )


def _point(frame: Frame) -> Ball:
    nothing = np.zeros(0, np.intp)
    return Ball(
        centre=tidied(frame.origin, 0.0), radius=0.0, touching=nothing, touching_bounds=nothing
    )
