"""The path of centres (§5): δ[t] is concave and piecewise linear, so its corners describe it."""

from dataclasses import dataclass

import numpy as np

from insphere._driver.monitor import Limits
from insphere._geometry.body import Body
from insphere._geometry.centre import Ball, ball_at_centre, centre_of, tidied
from insphere._geometry.errors import explained
from insphere._geometry.objective import Level, Objective
from insphere._model.problem import Problem, require_linear, require_problem
from insphere._runtime.blas import blas_limited
from insphere._types import Indices, Vector

# A corner must stand out from a straight line by this share of the largest radius,
CORNER = 1e-10
# and by this share of the distance from the origin, for rounding.
CORNER_ROUNDING = 1e-14


@dataclass(frozen=True, kw_only=True, eq=False)
class CentrePath:
    """The breakpoints of δ[t], the radius of the largest ball whose centre has the objective t."""

    objective: Vector
    """The value of t at each breakpoint, rising from the objective's least to its greatest."""
    radius: Vector
    """δ[t] at each. It is linear in between."""
    centres: Vector
    """The centre x(t) at each, one to a row."""
    touching: list[Indices]
    """The rows in J(t) at each, as in `Ball`."""
    touching_bounds: list[Indices]
    """Likewise the columns."""
    peak: float
    """t*, where δ[t] is greatest. On a level top, it is the objective of the polytope's centre."""


def centre_path(
    problem: Problem, *, time_limit: float | None = None, threads: int | None = None
) -> CentrePath:
    """How the centre and its ball change with the objective, over the whole polytope.

    It takes about two solves for each breakpoint. `time_limit` and `threads` are as in `centre`.
    Raises `ModelError` if the polytope is empty or unbounded.
    """
    require_problem("centre_path", problem)
    require_linear("centre_path", problem)
    limits = Limits(time_limit, threads)
    with blas_limited(threads), explained(problem):
        body = Body(problem, limits)
        return path_of(problem, body, centre_of(body))


def path_of(problem: Problem, body: Body, top: Ball) -> CentrePath:
    """`top` is the ball at the body's centre."""
    objective, peak = Objective(body, problem.c), float(problem.c @ top.centre)
    values, balls = [peak], [top]
    if not objective.is_constant:
        rounding = CORNER_ROUNDING * float(np.linalg.norm(top.centre))
        least, most = objective.range(top.centre)
        if most - least > rounding * np.linalg.norm(problem.c):
            corners = _corners(objective, least, most, CORNER * top.radius + rounding)
            values = [level.value for level in corners]
            balls = [
                ball_at_centre(body, objective.plane(at.value), at.ball, top.radius)
                for at in corners
            ]
    radius = np.array([ball.radius for ball in balls])
    if len(radius) > 1:
        radius[[0, -1]] = 0  # no ball fits at an end, whatever rounding says
    levels = tidied(np.add([*values, peak], problem.offset), values[-1] - values[0])
    return CentrePath(
        objective=levels[:-1],
        radius=radius,
        centres=np.array([ball.centre for ball in balls]),
        touching=[ball.touching for ball in balls],
        touching_bounds=[ball.touching_bounds for ball in balls],
        peak=float(levels[-1]),
    )


def _corners(objective: Objective, least: float, most: float, tolerance: float) -> list[Level]:
    """Where two tangents cross, δ[t] either has a corner, or lies lower and has a new tangent."""
    done, ahead = [objective.level(least)], [objective.level(most)]
    while ahead:
        left, right = done[-1], ahead[-1]
        value = _crossing(left, right, tolerance)
        if value is not None:
            ahead.append(objective.level(value))
            continue
        # A level at which a tangent was taken need not be a corner.
        if len(done) > 1 and _height_above_chord(done[-2], left, right) <= tolerance:
            done.pop()
        done.append(ahead.pop())
    return done


def _crossing(left: Level, right: Level, tolerance: float) -> float | None:
    """The t at which their tangents cross. None if δ[t] is straight between them."""
    width, rise = right.value - left.value, right.ball.radius - left.ball.radius
    over_right, over_left = left.slope * width - rise, rise - right.slope * width
    if min(over_left, over_right) <= tolerance:
        return None
    value = left.value + width * over_left / (over_left + over_right)
    return value if left.value < value < right.value else None


def _height_above_chord(left: Level, middle: Level, right: Level) -> float:
    ends = (left.value, right.value), (left.ball.radius, right.ball.radius)
    return middle.ball.radius - float(np.interp(middle.value, *ends))
