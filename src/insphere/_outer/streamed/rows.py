"""A model whose rows are seen a block at a time, and copies of a few of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
import scipy.sparse as sp

from insphere._model.inputs import as_bounds, as_costs, as_matrix
from insphere._model.kinds import is_lazy, kernels_can_read
from insphere._model.model import Model
from insphere._outer.streamed.blocks import blocks_of
from insphere._types import Indices, Matrix, Vector

Summary = TypeVar("Summary")
# A job takes the model of one block, and the number of that block's first row.
Job: TypeAlias = Callable[[Model, int], Summary]


class Picked(NamedTuple):
    """Copies of some rows, with their numbers in the whole model."""

    rows: Indices
    A: Matrix
    lower: Vector
    upper: Vector
    cost_below: Vector
    cost_above: Vector

    def only(self, places: Any) -> "Picked":
        return Picked._make(part[places] for part in self)

    def model(self, like: Model) -> Model:
        """These rows, with the columns of another model."""
        rows = replace(like, A=self.A, row_lower=self.lower, row_upper=self.upper)
        if not like.is_soft:
            return rows
        return replace(rows, cost_below=self.cost_below, cost_above=self.cost_above)


def pick(block: Model, top: int, rows: Indices) -> Picked:
    vectors = block.row_lower, block.row_upper, *block.row_costs
    A = block.A[rows].astype(np.float64, copy=False)
    return Picked(top + rows, A, *(vector[rows] for vector in vectors))


def joined(parts: list[Picked]) -> Picked:
    rows, matrices, *vectors = zip(*parts, strict=True)
    return Picked(np.concatenate(rows), stacked(matrices), *map(np.concatenate, vectors))


def stacked(matrices: Any) -> Matrix:
    if any(map(sp.issparse, matrices)):
        return sp.vstack(list(map(sp.csr_array, matrices)), "csr")
    return np.vstack(matrices)


class StreamedRows:
    def __init__(self, model: Model, threads: int) -> None:
        arrays = [model.A, model.row_lower, model.row_upper]
        self.blocks = blocks_of([*arrays, *model.row_costs] if model.is_soft else arrays, threads)
        self._columns, self._lazy = (model.c, model.col_lower, model.col_upper), is_lazy(model.A)

    def scan(self, job: Job[Summary]) -> list[Summary]:
        return self.blocks.map(_OnModel(job, self._columns, self._lazy))

    def vector(self, job: Job[Vector]) -> Any:
        return self.blocks.vector(_OnModel(job, self._columns, self._lazy))


@dataclass(frozen=True)
class _OnModel:
    """Makes a model of a block for a job. A lazy block is first seen, and so checked, here."""

    job: Job[Any]
    columns: tuple[Vector, Vector, Vector]
    unchecked: bool

    def __call__(self, top: int, A: Any, lower: Any, upper: Any, *costs: Any) -> Any:
        c, col_lower, col_upper = self.columns
        if self.unchecked:
            A = as_matrix(A, len(c), first_row=top)
            lower = as_bounds("row_lower", lower, A.shape[0], -np.inf, first_row=top)
            upper = as_bounds("row_upper", upper, A.shape[0], np.inf, first_row=top)
            named = zip(("cost_below", "cost_above"), costs, strict=False)
            costs = tuple(as_costs(name, cost, A.shape[0], first_row=top) for name, cost in named)
        if not kernels_can_read(A.dtype):
            A = A.astype(np.float64)
        return self.job(Model(c, A, lower, upper, col_lower, col_upper, *costs), top)
