"""The least and the greatest value of each variable over a polytope."""

import numpy as np

from insphere._driver.monitor import Limits
from insphere._geometry.body import Body
from insphere._geometry.centre import tidied
from insphere._geometry.errors import explained
from insphere._geometry.frame import FLAT
from insphere._geometry.solving import next_verdict
from insphere._geometry.viewpoint import FRESH_ROUNDING, viewpoint
from insphere._model.problem import Problem, require_problem
from insphere._model.result import Status
from insphere._outer.again.solver import Solver
from insphere._runtime.blas import blas_limited
from insphere._types import Vector


def bounding_box(
    problem: Problem, *, time_limit: float | None = None, threads: int | None = None
) -> tuple[Vector, Vector]:
    """The least and the greatest value of each variable over the problem's polytope.

    An end is infinite where nothing limits the variable. The objective is ignored, and so is a
    soft side of a row. `time_limit` and `threads` are as in `centre`.
    Raises `ModelError` if the polytope is empty.
    """
    require_problem("bounding_box", problem)
    limits = Limits(time_limit, threads)
    with blas_limited(threads), explained(problem, "bounding box"):
        bounds = np.array([problem.col_lower, problem.col_upper])
        lower, upper = np.clip(_ends(Body(problem, limits), bounds), *bounds)
    # Rounding may have crossed the ends of a variable that cannot move.
    return np.minimum(lower, upper), np.maximum(lower, upper)


def _ends(body: Body, bounds: Vector) -> Vector:
    """The lower ends in one row, and the upper in another. NaN marks those still to be found."""
    frame, unit = viewpoint(body)
    origin, ends = frame.origin, np.full(bounds.shape, np.nan)

    def settle_bounds_met_by(move: Vector) -> None:
        rounding = FRESH_ROUNDING * body.sizes(np.abs(origin) + np.abs(move))
        met = np.isnan(ends) & (np.abs(origin + move - bounds) <= rounding)
        ends[met] = bounds[met]

    settle_bounds_met_by(np.zeros(len(origin)))
    gradients = frame.in_space(np.eye(frame.dimension)).T
    steepness = np.linalg.norm(gradients, axis=1)
    ends = np.where(np.isnan(ends) & (steepness <= FLAT), tidied(origin, body.sizes(origin)), ends)
    if not frame.dimension:
        return ends
    rows, sides = frame.normals / frame.lengths[:, None], -frame.slacks / frame.lengths / unit
    solver = Solver(Problem(np.zeros(frame.dimension), rows, sides))
    # Ends with no bound take a solve in any case. They go first, since they may settle others.
    for place in np.argsort(np.isfinite(bounds), axis=None, kind="stable").tolist():
        side, column = divmod(place, len(origin))
        if not np.isnan(ends[side, column]):
            continue
        sign = 1 - 2 * side
        solver.set_columns(c=sign * gradients[column] / steepness[column])
        result = next_verdict(solver, frame.limits)
        if result.status is Status.unbounded:
            ends[side, column] = -sign * np.inf
            continue
        move, held = unit * frame.in_space(result.x), np.flatnonzero(result.row_duals)
        # The duals tell how far the point has stopped short of the end, or gone past it.
        short = result.row_duals[held] @ (rows[held] @ result.x - sides[held])
        move[column] -= sign * unit * steepness[column] * short
        settle_bounds_met_by(move)
        if np.isnan(ends[side, column]):
            ends[side, column] = tidied((origin + move)[[column]], body.sizes(move)[column])[0]
    return ends
