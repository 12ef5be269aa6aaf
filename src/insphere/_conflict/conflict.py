"""Why a model is infeasible, in as few rows as can be found."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from insphere._checks.judge import Judge
from insphere._conflict.shorten import Shortening
from insphere._conflict.system import Proof, System, bounds_needed
from insphere._driver.monitor import Limits
from insphere._model.errors import ModelError
from insphere._model.inputs import as_matrix
from insphere._model.kinds import is_dask, is_operator, outside_memory
from insphere._model.model import Model, Weights, minimising
from insphere._model.problem import Problem, require_problem
from insphere._model.result import Result, Status
from insphere._model.soft import hard_part
from insphere._rows.rows import rows_of
from insphere._runtime.blas import blas_limited
from insphere._solve import solve
from insphere._types import Indices, Matrix, Vector

# An operator gives up its rows one product at a time, for at most this many entries in all.
MOST_PROBED = 10_000_000
# The second look has this tolerance, and at most this many times the iterations of the first.
STRICT_TOL, STRICT_EFFORT = 1e-12, 10


@dataclass(frozen=True, kw_only=True, eq=False)
class Conflict:
    """Rows and column bounds that cannot all hold."""

    rows: Indices
    """The rows, in rising order."""
    bounds: Indices
    """The columns whose bounds take part, in rising order."""
    ray: Vector | None
    """The proof, as in `Result`: a weight for each row of the problem, which is 0 outside `rows`.
    None if the conflict is one lower bound that lies above its own upper bound."""
    irreducible: bool
    """Whether it is proved that without any one of the rows, the rest can be met within the
    problem's column bounds."""


def conflict(problem: Problem, *, time_limit: float | None = None) -> Conflict:
    """A short list of the rows and bounds that make a problem infeasible.

    A problem may have several conflicts, and this one need not be the shortest. A soft side is
    never part of one. At `time_limit`, or at Ctrl-C, the shortest so far is returned.

    Raises `ModelError` if the problem is feasible. If there is no proof either way, it raises
    `TimeoutError` at the limit, and `RuntimeError` if the solver stalls.
    """
    require_problem("conflict", problem, in_memory=False)
    limits = Limits(time_limit)
    result = _verdict(
        _without_soft_sides(replace(problem, c=np.zeros(len(problem.c)), Q=None)), limits
    )
    if result.status is Status.infeasible:
        return shortened(problem, result.ray, limits)
    if result.status is Status.interrupted:
        raise KeyboardInterrupt
    if result.feasible:
        raise ModelError("the problem is feasible, so it has no conflict")
    if result.status is Status.time_limit:
        raise TimeoutError("the time limit came before the problem was proved infeasible")
    raise RuntimeError("the solver stalled before it proved the problem feasible or infeasible")


def shortened(problem: Problem, ray: Vector | None, limits: Limits) -> Conflict:
    """A conflict, from the ray of a solve that ended `infeasible`."""
    if ray is None:
        return _crossed_bounds(_without_soft_sides(problem))
    weights, (height, width) = _nonzeros(ray), problem.A.shape
    if is_operator(problem.A) and len(weights.rows) * width > MOST_PROBED:
        bounds = bounds_needed(hard_part(minimising(problem)), weights).rows
        return Conflict(rows=weights.rows, bounds=bounds, ray=ray, irreducible=False)
    work = Shortening(Proof.of(_system(problem, weights.rows), weights.values), limits)
    has_more = len(weights.rows) < height and not outside_memory(problem.A)
    with suppress(KeyboardInterrupt), blas_limited(limits.threads):
        work.run(_system(problem, np.arange(height)) if has_more else None)
    rows = work.best.system.rows
    return Conflict(
        rows=rows,
        bounds=work.best.bounds().rows,
        ray=Weights(rows, work.best.ray).dense(height),
        irreducible=work.irreducible,
    )


def _verdict(problem: Problem, limits: Limits) -> Result:
    """A point that is feasible only to tolerance may hide a narrow conflict, so look again."""
    result = solve(problem, time_limit=limits.time_left())
    if result.status is not Status.optimal or outside_memory(problem.A):
        return result
    if Judge(minimising(problem), rows_of(problem.A)).point(result.x).error <= STRICT_TOL:
        return result
    most = STRICT_EFFORT * result.iterations
    strict = solve(problem, tol=STRICT_TOL, time_limit=limits.time_left(), max_iterations=most)
    return strict if strict.status in (Status.infeasible, Status.interrupted) else result


def _without_soft_sides(problem: Problem) -> Problem:
    sides: dict[str, Any] = {}
    for name, cost, missing in (
        ("row_lower", problem.cost_below, -np.inf),
        ("row_upper", problem.cost_above, np.inf),
    ):
        if cost is not None:
            sides[name] = np.where(cost < np.inf, missing, getattr(problem, name))
    return replace(problem, cost_below=None, cost_above=None, **sides) if sides else problem


def _system(problem: Problem, rows: Indices) -> System:
    """These rows, brought into memory, without their soft sides."""
    model, width = minimising(problem), len(problem.c)
    vectors = model.row_lower, model.row_upper, *model.row_costs
    lower, upper, below, above = (np.asarray(part[rows], np.float64) for part in vectors)
    sides = np.where(below < np.inf, -np.inf, lower), np.where(above < np.inf, np.inf, upper)
    part = Model(np.zeros(width), _read(model.A, rows), *sides, model.col_lower, model.col_upper)
    return System(part, rows, np.arange(width))


def _read(matrix: Any, rows: Indices) -> Matrix:
    height, width = matrix.shape
    if is_operator(matrix):
        units = (Weights(rows[at : at + 1], np.ones(1)).dense(height) for at in range(len(rows)))
        return sp.csr_array(np.array([np.ravel(matrix.rmatvec(unit)) for unit in units], float))
    part = matrix[rows].compute() if is_dask(matrix) else matrix[rows]
    return as_matrix(part.astype(np.float64, copy=False), width)


def _nonzeros(ray: Any) -> Weights:
    rows = np.asarray(np.flatnonzero(ray))  # a Dask array stays in its blocks
    return Weights(rows, np.asarray(ray[rows]))


def _crossed_bounds(problem: Problem) -> Conflict:
    """The first of those that are crossed by the most, for their size."""
    worst = []
    for lower, upper in (
        (problem.col_lower, problem.col_upper),
        (problem.row_lower, problem.row_upper),
    ):
        crossed = np.asarray(np.flatnonzero(lower > upper))
        lower, upper = np.asarray(lower[crossed]), np.asarray(upper[crossed])
        shares = (lower - upper) / (1 + np.abs(lower))
        worst.append((shares.max(initial=0), crossed[np.argsort(-shares, kind="stable")[:1]]))
    (on_columns, column), (on_rows, row) = worst
    rows, bounds = (row, column[:0]) if on_rows > on_columns else (row[:0], column)
    return Conflict(rows=rows, bounds=bounds, ray=None, irreducible=True)
