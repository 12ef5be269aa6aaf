"""What every adapter does: check the options, refuse integers, and run a solve."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from insphere._formats.messages import SOLVES_ONLY
from insphere._model.errors import ModelError
from insphere._model.options import Options, changed_options
from insphere._model.problem import Problem
from insphere._model.result import Progress, Result, Status
from insphere._outer.vertex.search import STOPPED
from insphere._solve import solve
from insphere._types import Matrix, Vector

OPTION_NAMES = tuple(field.name for field in fields(Options))
INTEGERS_NAMED = 3
# Modelling tools hand over sparse matrices. One this full is read faster, in little more room, as
# a dense array. Below this many entries the gain would not repay compiling the dense kernels.
FULL_ENOUGH, WORTH_CONVERTING = 0.5, 10_000


def refuse_oracle(options: Mapping[str, Any]) -> None:
    """A tool orders the columns in its own way, and has no place for the cuts' duals."""
    if options.get("oracle") is not None:
        raise ModelError("an oracle cannot be used through another tool; give it to insphere.solve")


def checked(options: Mapping[str, Any]) -> dict[str, Any]:
    """Keywords for `insphere.solve`. None stands for the default."""
    given = {k: value for k, value in options.items() if value is not None or k not in OPTION_NAMES}
    refuse_oracle(given)
    changed_options(Options(), given)
    return given


def run(problem: Problem, options: Mapping[str, Any], start: Any = None) -> Result:
    return run_by(partial(solve, problem, start=start), options)


def run_by(solver: Callable[..., Result], options: Mapping[str, Any]) -> Result:
    """Solve, but let Ctrl-C stop the program. So `interrupted` means that the callback asked."""
    options, asked = checked(options), False
    if (callback := options.get("callback")) is not None:

        def watched(progress: Progress) -> bool:
            nonlocal asked
            asked = bool(callback(progress))
            return asked

        options["callback"] = watched
    result = solver(**options)
    stopped = result.status is Status.interrupted or result._vertex == STOPPED[Status.interrupted]
    if stopped and not asked:
        raise KeyboardInterrupt
    return result


def has_solution(result: Result) -> bool:
    """Whether the point is one to put in the user's variables."""
    return result.feasible and result.status is not Status.unbounded


def start_from(values: Sequence[float | None], last: Result | None) -> Result | Vector:
    """The variables' values as a start. If the last solve left them, its duals come too."""
    point = np.nan_to_num(np.array(values, dtype=float), posinf=0, neginf=0)
    return last if last is not None and np.array_equal(last.x, point) else point


def describe_integers(names: Sequence[str], remedy: str) -> str:
    more = f" and {len(names) - INTEGERS_NAMED} more" if len(names) > INTEGERS_NAMED else ""
    return (
        f"{SOLVES_ONLY}, but the model has integer variables: "
        f"{', '.join(names[:INTEGERS_NAMED])}{more}. To solve the relaxation, {remedy}"
    )


def row_bounds(right_sides: Any, senses: Any) -> tuple[Vector, Vector]:
    """A sense is negative for <=, zero for = and positive for >=."""
    senses = np.asarray(senses)
    return np.where(senses < 0, -np.inf, right_sides), np.where(senses > 0, np.inf, right_sides)


def matrix_from_terms(rows: Iterable[Iterable[tuple[int, float]]], width: int) -> Matrix:
    """A sparse matrix, from the (column, coefficient) pairs of each row."""
    starts, columns, values = [0], [], []
    for terms in rows:
        for column, value in terms:
            columns.append(column)
            values.append(value)
        starts.append(len(columns))
    return sp.csr_array((values, columns, starts), (len(starts) - 1, width), float)


def dense_if_full(matrix: Matrix) -> Matrix:
    rows, columns = matrix.shape
    if sp.issparse(matrix) and matrix.nnz >= max(FULL_ENOUGH * rows * columns, WORTH_CONVERTING):
        return matrix.toarray(order="C")
    return matrix
