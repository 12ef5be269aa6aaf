"""The centre of a polytope (§2), and its centre on an objective plane (§3)."""

from dataclasses import dataclass, replace

import numpy as np

from insphere._driver.monitor import Limits
from insphere._geometry.body import Body
from insphere._geometry.errors import Unbounded, explained, named, significant
from insphere._geometry.frame import FLAT, FRAME_ROUNDING, Frame
from insphere._geometry.largest_ball import Largest, largest_ball
from insphere._geometry.objective import Objective
from insphere._geometry.recursion import centre_of_centres
from insphere._model.errors import ModelError
from insphere._model.inputs import as_number
from insphere._model.options import DEFAULT_TOL
from insphere._model.problem import Problem, require_linear, require_problem
from insphere._runtime.blas import blas_limited
from insphere._types import Indices, Vector

# A number is taken to be one that is this many digits shorter, if it misses that by no more than
# these shares of itself and of the body's size.
DROPPED_DIGITS, OWN_NOISE, SOLVE_NOISE = 5, 2e-15, 2e-14
# The estimate of a radius's error is generous. A radius above this share of it is no rounding.
CLEARLY_POSITIVE = 0.1

ONE_POINT = "The radius is 0 because the equalities leave a single point."
AT_END = "The radius is 0 because the objective is at an end of its range."
NO_INTERIOR = (
    "The radius is 0 because no point has room to spare in {}. "
    "Make equalities of such sides to measure a ball within their flat."
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Ball:
    """A largest ball, around the centre. With equalities, it lies within their flat."""

    centre: Vector
    radius: float
    touching: Indices
    """The rows that touch every largest ball, in rising order: the paper's J. No equalities.

    With ``unique=False``, those that touch this one.
    """
    touching_bounds: Indices
    """Likewise the columns, by one of their bounds."""
    message: str = ""
    """Why the radius is 0. Empty if it is not."""


def centre(
    problem: Problem,
    *,
    objective: float | None = None,
    unique: bool = True,
    time_limit: float | None = None,
    threads: int | None = None,
) -> Ball:
    """The centre of the problem's polytope: the centre of the largest ball inside it.

    Where there are many such balls, it is the centre of the set of their centres, and so on until
    one point is left. So it depends on the polytope alone, and not on how its rows are written.

    objective
        Allow only centres at which ``c @ x + offset`` has this value. Without it, c is ignored.
    unique
        If False, any largest ball will do. The polytope may then be unbounded, as a strip is,
        so long as its balls are not. `touching` lists the rows that touch the ball returned.
    time_limit, threads
        As in `solve`, for the whole search. At the limit it raises `TimeoutError`.

    A soft side of a row does not bound the polytope.
    Raises `ModelError` if the polytope is empty or unbounded, or the value is out of its range.
    """
    require_problem("centre", problem)
    value = None if objective is None else as_number("objective", objective)
    if value is not None:
        require_linear("centre(objective=)", problem)
    if not isinstance(unique, bool | np.bool_):
        raise ModelError(f"unique must be True or False, not {unique!r}")
    limits = Limits(time_limit, threads)
    with blas_limited(threads), explained(problem, "centre" if unique else "largest ball"):
        body = Body(problem, limits)
        return centre_of(body, unique) if value is None else _centre_at(body, value, unique)


def centre_of(body: Body, unique: bool = True) -> Ball:
    frame = body.frame
    if frame.dimension == 0:
        return _point(frame)
    ball = largest_ball(frame, frame.lengths)
    body.require_room_for(ball)
    return ball_at_centre(body, frame, ball, unique=unique)


def ball_at_centre(
    body: Body, flat: Frame, largest: Largest, size: float = 0.0, unique: bool = True
) -> Ball:
    """Of all the balls as large as this one whose centres are in the flat, the central one.

    `size` is a length of the body, if one is known. Without `unique`, this ball itself will do.
    """
    if unique:
        x = centre_of_centres(flat, body.frame.lengths, largest)
        # The centre is inside the set of centres, so a wall that touches its ball touches them all.
        owners = tight = body.touched(largest, x)
    else:
        x = flat.origin + flat.in_space(largest.centre)
        owners, tight = body.touched(largest, x), _holding(body, largest)
    height = body.walls.height
    radius = float(largest.radius) if _has_size(body, largest, x) else 0.0
    return Ball(
        centre=tidied(x, size or radius),
        radius=float(tidied(np.array([radius]), size)[0]),
        touching=owners[owners < height],
        touching_bounds=owners[owners >= height] - height,
        message="" if radius else NO_INTERIOR.format(named(body.problem, tight)),
    )


def tidied(values: Vector, size: float | Vector) -> Vector:
    """Users expect 3, not 2.9999999999999996. The values were found from others of this size."""
    noise = OWN_NOISE * np.abs(values) + SOLVE_NOISE * size + np.finfo(float).tiny
    digits = (-np.floor(np.log10(noise)) - DROPPED_DIGITS).astype(int)
    short = np.array(list(map(round, values.tolist(), digits.tolist())))
    return np.where(np.abs(short - values) <= noise, short, values) + 0.0


def _centre_at(body: Body, value: float, unique: bool) -> Ball:
    problem = body.problem
    objective, target = Objective(body, problem.c), value - problem.offset
    if objective.is_constant:
        ball = centre_of(body, unique)
        least = most = float(problem.c @ ball.centre)
        terms = np.abs(problem.c) @ np.abs(ball.centre) + abs(problem.offset)
        if abs(target - least) <= FLAT * terms:
            return ball
    else:
        plane, largest = objective.plane(target), objective.level(target).ball
        x = plane.origin + plane.in_space(largest.centre)
        if body.has_room_for(largest, x):
            return _on_plane(body, plane, largest, unique)
        inside = body.some_point()
        least, most = objective.range(inside)
        # An optimum that a solve has reported may lie just outside, as may one that was rounded.
        end = min(max(target, least), most)
        terms = np.abs(problem.c) @ (np.abs(x) + np.abs(inside))
        if abs(target - end) <= DEFAULT_TOL * terms + FRAME_ROUNDING * abs(problem.offset):
            return _on_plane(body, objective.plane(end), objective.level(end).ball, unique)
    raise ModelError(
        f"no point of the polytope has the objective {value:.12g}; "
        f"it ranges from {least + problem.offset:.12g} to {most + problem.offset:.12g}"
    )


def _on_plane(body: Body, plane: Frame, largest: Largest, unique: bool) -> Ball:
    ball, frame = ball_at_centre(body, plane, largest, unique=unique), body.frame
    if ball.radius:
        return ball
    try:
        whole = largest_ball(frame, frame.lengths)
    except Unbounded:
        return replace(ball, message=AT_END)
    if _has_size(body, whole, frame.origin + frame.in_space(whole.centre)):
        return replace(ball, message=AT_END)
    return replace(ball, message=NO_INTERIOR.format(named(body.problem, _holding(body, whole))))


def _holding(body: Body, ball: Largest) -> Indices:
    """The owners of the walls that keep this ball from growing."""
    return body.walls.owners[body.frame.walls[significant(ball.multipliers)]]


def _has_size(body: Body, ball: Largest, x: Vector) -> bool:
    return ball.radius > CLEARLY_POSITIVE * body.radius_error(ball, x)


def _point(frame: Frame) -> Ball:
    nothing = np.zeros(0, np.intp)
    centre = tidied(frame.origin, 0.0)
    return Ball(
        centre=centre, radius=0.0, touching=nothing, touching_bounds=nothing, message=ONE_POINT
    )
