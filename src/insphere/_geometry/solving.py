"""The solves on which the geometry rests."""

from collections.abc import Callable
from functools import partial

from insphere._driver.monitor import Limits
from insphere._geometry.errors import OutOfTime, Unbounded, Unsettled, require_time
from insphere._geometry.frame import FLAT, Frame
from insphere._model.options import DEFAULT_TOL
from insphere._model.problem import Problem
from insphere._model.result import VERDICTS, Result, Status
from insphere._outer.again.solver import Solver
from insphere._solve import solve

# The solver should tell apart the walls that a frame does not take for parallel. Where it cannot,
# its usual tolerance will do, since every ball is checked afterwards.
TOLERANCES = FLAT, DEFAULT_TOL

TOO_THIN = "the polytope is too thin to measure; try rescaling the model"


def optimum(problem: Problem, frame: Frame) -> Result:
    """Solve a feasible LP whose first unknowns lie along the frame's axes."""
    result = verdict(problem, frame.limits)
    if result.status is Status.unbounded and result.ray is not None:
        raise Unbounded(frame.in_space(result.ray[: frame.dimension]))
    if result.status is not Status.optimal:
        raise Unsettled(TOO_THIN)
    return result


def verdict(problem: Problem, limits: Limits) -> Result:
    return _proved(partial(solve, problem), limits)


def next_verdict(solver: Solver, limits: Limits) -> Result:
    """Solve again an LP that is known to be feasible."""
    require_time(limits)
    result = _proved(solver.solve, limits)
    if result.status is Status.infeasible:
        raise Unsettled(TOO_THIN)
    return result


def _proved(attempt: Callable[..., Result], limits: Limits) -> Result:
    for tol in TOLERANCES:
        result = attempt(tol=tol, time_limit=limits.time_left(), threads=limits.threads)
        if result.status is Status.interrupted:
            raise KeyboardInterrupt
        if result.status is Status.time_limit:
            raise OutOfTime
        if result.status in VERDICTS:
            return result
    raise Unsettled("the solver stalled while measuring the polytope; try rescaling the model")
