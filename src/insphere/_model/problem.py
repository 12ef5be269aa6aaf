"""The linear program."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from insphere._model.errors import ModelError
from insphere._model.inputs import (
    as_bounds,
    as_matrix,
    as_names,
    as_number,
    as_row_bounds,
    as_row_costs,
    as_vector,
)
from insphere._model.kinds import outside_memory
from insphere._model.pairing import paired
from insphere._model.quadratic import as_quadratic
from insphere._types import Matrix, Vector


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Problem:
    """Minimise (or maximise) ``c @ x + offset`` subject to

        row_lower <= A @ x <= row_upper,    col_lower <= x <= col_upper.

    A bound of None means no bound, so variables are free unless you say otherwise.
    One number stands for every row or column. Equal bounds make an equality.

    `cost_below` and `cost_above` make rows soft: each unit by which ``A @ x`` lies below
    `row_lower`, or above `row_upper`, counts that much against the objective, in either sense.
    None or infinity leaves a side hard.

    `Q` adds ``x @ Q @ x / 2`` to the objective. It is a dense or sparse matrix, a vector for a
    diagonal, or a `LinearOperator`. It must be symmetric, and convex for the sense.

    `A` is a dense array or a SciPy sparse matrix. A dense array is used where it lies, so
    leave it unchanged while the problem is in use. Everything else is copied.
    For a model too large for memory, `A` may be a memory-mapped array, a Dask array (and then the
    row bounds may be too) or a SciPy `LinearOperator`.
    A problem is immutable: ``dataclasses.replace(problem, c=new_cost)`` makes a changed one.
    """

    c: Vector
    A: Matrix
    row_lower: Vector
    row_upper: Vector
    col_lower: Vector
    col_upper: Vector
    maximize: bool
    offset: float
    row_names: list[str] | None
    col_names: list[str] | None
    # The defaults also serve problems that were pickled before there were such parts.
    cost_below: Vector | None = None
    cost_above: Vector | None = None
    Q: Matrix | None = None

    def __init__(
        self,
        c: Any,
        A: Any,
        row_lower: Any = None,
        row_upper: Any = None,
        col_lower: Any = None,
        col_upper: Any = None,
        *,
        maximize: bool = False,
        offset: float = 0.0,
        row_names: Iterable[str] | None = None,
        col_names: Iterable[str] | None = None,
        cost_below: Any = None,
        cost_above: Any = None,
        Q: Any = None,
    ) -> None:
        if not isinstance(maximize, int | np.bool_) or maximize not in (True, False):
            raise ModelError(f"maximize must be True or False, not {maximize!r}")
        cost = as_vector("c", c)
        A, row_lower, row_upper, cost_below, cost_above = paired(
            A=A,
            row_lower=row_lower,
            row_upper=row_upper,
            cost_below=cost_below,
            cost_above=cost_above,
        )
        matrix = as_matrix(A, len(cost))
        rows, columns = matrix.shape
        vars(self).update(
            c=cost,
            A=matrix,
            row_lower=as_row_bounds("row_lower", row_lower, matrix, -np.inf),
            row_upper=as_row_bounds("row_upper", row_upper, matrix, np.inf),
            col_lower=as_bounds("col_lower", col_lower, columns, -np.inf),
            col_upper=as_bounds("col_upper", col_upper, columns, np.inf),
            maximize=bool(maximize),
            offset=as_number("offset", offset),
            row_names=as_names("row_names", row_names, rows),
            col_names=as_names("col_names", col_names, columns),
            cost_below=as_row_costs("cost_below", cost_below, matrix),
            cost_above=as_row_costs("cost_above", cost_above, matrix),
            Q=None if Q is None else as_quadratic(Q, columns, -1.0 if maximize else 1.0),
        )

    def __repr__(self) -> str:
        rows, columns = self.A.shape
        sense = "maximize" if self.maximize else "minimize"
        storage = f"{self.A.nnz:,} nonzeros" if sp.issparse(self.A) else "dense"
        storage = outside_memory(self.A) or storage
        storage += "" if self.Q is None else ", quadratic"
        return f"<Problem: {sense}, {rows:,} rows x {columns:,} columns, {storage}>"


def require_problem(caller: str, problem: object, *, in_memory: bool = True) -> None:
    if not isinstance(problem, Problem):
        raise ModelError(
            f"{caller} needs a Problem, not a {type(problem).__name__}; "
            "make one with insphere.Problem or insphere.read"
        )
    if in_memory and (kind := outside_memory(problem.A)):
        raise ModelError(f"{caller} needs the matrix in memory, but A is {kind}")


def require_linear(caller: str, problem: Problem) -> None:
    if problem.Q is not None:
        raise ModelError(f"{caller} needs a linear objective, but the problem has a Q")


def name_of(problem: Problem, kind: str, index: int) -> str:
    return (row_name if kind == "row" else col_name)(problem, index)


def row_name(problem: Problem, index: int) -> str:
    """The row's own name, or r0, r1, ... when the problem has none."""
    return f"r{index}" if problem.row_names is None else problem.row_names[index]


def col_name(problem: Problem, index: int) -> str:
    """The column's own name, or x0, x1, ... when the problem has none."""
    return f"x{index}" if problem.col_names is None else problem.col_names[index]
