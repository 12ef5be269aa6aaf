"""Ranges of costs and sides, with no basis (Jansen, de Jong, Roos and Terlaky)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from insphere._checks.judge import Judge
from insphere._driver.monitor import Limits
from insphere._model.errors import ModelError
from insphere._model.inputs import as_places
from insphere._model.model import Model, Weights, minimising, sense
from insphere._model.problem import Problem, require_linear, require_problem, row_name
from insphere._model.result import Result, Status
from insphere._ranges.faces import Standings, standings
from insphere._ranges.reach import LimitReached, Reach
from insphere._rows.digits import shortened
from insphere._rows.rows import rows_of
from insphere._runtime.blas import blas_limited
from insphere._types import Indices, Vector

# An answer with a larger error does not show which rows bind.
ROUGHEST_ANSWER = 1e-6


@dataclass(frozen=True, kw_only=True, eq=False)
class Ranges:
    """Each range is a least and a most value, with all other data as it is. NaN is unknown."""

    columns: Indices
    costs: Vector
    """For each of the `columns`, the costs at which the result's x stays optimal."""
    rows: Indices
    sides: Vector
    """For each of the `rows`, the values of its side at which the result's duals stay optimal.
    That is the side with a dual, or else the nearer, or the lower. An equality moves whole."""


def ranges(
    problem: Problem,
    result: Result,
    *,
    rows: Any = None,
    columns: Any = None,
    time_limit: float | None = None,
) -> Ranges:
    """How far each cost can move before the plan changes, and each side before its dual does.

    `rows` and `columns` are indices or names; None stands for all, and an empty list for none.
    At `time_limit`, the ends that are still unknown are NaN.
    """
    found, interrupted = ranges_within(problem, result, rows, columns, Limits(time_limit))
    if interrupted:
        raise KeyboardInterrupt
    return found


def ranges_within(
    problem: Problem, result: Result, rows: Any, columns: Any, limits: Limits
) -> tuple[Ranges, bool]:
    """The ranges so far, and whether Ctrl-C cut them short."""
    require_problem("ranges", problem)
    require_linear("ranges", problem)
    model, (height, width) = minimising(problem), problem.A.shape
    rows = np.arange(height)[as_places("rows", rows, height, problem.row_names)[0]]
    columns = np.arange(width)[as_places("columns", columns, width, problem.col_names)[0]]
    _require_optimum(problem, model, result)
    costs, sides = np.full((len(columns), 2), np.nan), np.full((len(rows), 2), np.nan)
    interrupted = False
    try:
        with np.errstate(invalid="ignore"), blas_limited(limits.threads):
            duals = sense(problem) * result.row_duals
            of_rows, of_columns = standings(model, rows_of(model.A), result.x, duals)
            is_simple = of_rows.is_strict and of_columns.is_strict
            changes = (-of_columns.most_change, -of_columns.least_change), of_rows[4:6]
            dual_face = Reach(model.A.T, *changes, is_simple, limits)
            for k, column in enumerate(columns.tolist()):
                costs[k] = _cost_range(dual_face, of_columns, column) + model.c[column]
            primal_face = Reach(model.A, of_rows[2:4], of_columns[2:4], is_simple, limits)
            for k, row in enumerate(rows.tolist()):
                sides[k] = _side_range(primal_face, model, of_rows, row)
    except (LimitReached, KeyboardInterrupt) as stop:
        interrupted = isinstance(stop, KeyboardInterrupt)
    costs = 0.0 - costs[:, ::-1] if problem.maximize else costs
    return Ranges(
        columns=columns, costs=_tidied(costs), rows=rows, sides=_tidied(sides)
    ), interrupted


def _cost_range(dual_face: Reach, columns: Standings, column: int) -> Vector:
    """As changes. The cost is what the duals charge the column, and a reduced cost that fits it."""
    fall, rise = columns.least_change[column], columns.most_change[column]
    ways = bool(fall > -np.inf), bool(rise < np.inf)
    return np.add(dual_face.of(column, -np.inf, np.inf, ways), [fall, rise])


def _side_range(primal_face: Reach, model: Model, rows: Standings, row: int) -> Vector:
    lower, upper, value = model.row_lower[row], model.row_upper[row], rows.values[row]
    if abs(side := rows.sides[row]) == np.inf:
        return np.array([-np.inf, np.inf])
    # The side can fall as far as the row can if it holds the row down, and rise if it holds it up.
    ways = rows.most_move[row] == side - value, rows.least_move[row] == side - value
    least, most = -np.inf, np.inf
    if lower < upper and rows.is_lower[row] and model.row_costs[1][row]:
        most = upper - value
    elif lower < upper and not rows.is_lower[row] and model.row_costs[0][row]:
        least = lower - value
    return np.add(primal_face.of(row, least, most, ways), value)


def _require_optimum(problem: Problem, model: Model, result: Result) -> None:
    if not isinstance(result, Result):
        raise ModelError(f"ranges needs the Result of a solve, not a {type(result).__name__}")
    if result.status is not Status.optimal:
        raise ModelError(f"ranges needs an optimal result, but its status is {result.status}")
    if result.cuts is not None:
        raise ModelError("ranges needs all the rows, so it cannot take a result from an oracle")
    if (shape := (len(result.row_duals), len(result.x))) != model.A.shape:
        raise ModelError(
            f"the result is of another problem: it has {shape[0]} rows and {shape[1]} columns, "
            f"and this one has {model.A.shape[0]} and {model.A.shape[1]}"
        )
    if model.is_soft and len(crossed := np.flatnonzero(model.row_lower > model.row_upper)):
        name = row_name(problem, crossed[0])
        raise ModelError(f"the sides of row {name!r} cross; for ranges, write it as two rows")
    judge = Judge(model, rows_of(model.A), ROUGHEST_ANSWER, sense(problem) * problem.offset)
    error = judge.optimum(result.x, Weights.of(sense(problem) * result.row_duals)).error
    if not error <= ROUGHEST_ANSWER:
        raise ModelError(
            f"the result is not an optimum of this problem (its error is {error:.1e}); "
            f"it is of another problem, or was solved with a tol above {ROUGHEST_ANSWER:g}"
        )


def _tidied(ends: Vector) -> Vector:
    for at in np.flatnonzero(np.isfinite(ends).any(axis=1)):
        pair = ends[at]
        pair[np.isfinite(pair)] = shortened(pair[np.isfinite(pair)])
    return ends
