"""The scaled matrix that the Halpern iteration steps on: a copy if sparse, on the fly if dense."""

from typing import Protocol

import numpy as np
import scipy.sparse as sp

from insphere._halpern.steps import Side, advance, dual_step, primal_step
from insphere._model.inputs import Indices, Matrix, Vector
from insphere._rows.block import Block, csr_arrays
from insphere._rows.scaling import column_scale, equilibrate
from insphere._rows.storage import rows_of


class ScaledMatrix(Protocol):
    """Its rows and columns are those of the matrix, in the orders given, times their scales."""

    row_order: Indices
    col_order: Indices
    row_scale: Vector
    col_scale: Vector
    cost: int  # the work of one product

    def times(self, x: Vector) -> Vector: ...

    def transposed_times(self, y: Vector) -> Vector: ...

    def advance(
        self, cost: Vector, sides: tuple[Side, Side], sizes: tuple[float, float], steps: range
    ) -> None: ...


def scaled_matrix(matrix: Matrix, threads: int) -> ScaledMatrix:
    return _Sparse(matrix) if sp.issparse(matrix) else _Dense(matrix, threads)


class _Sparse:
    def __init__(self, matrix: Matrix) -> None:
        row_scale, col_scale = equilibrate(matrix)
        # With rows of equal length together, the processor foresees where each ends.
        self.row_order = np.argsort(np.diff(matrix.indptr), kind="stable")
        counts = np.bincount(matrix.indices, minlength=matrix.shape[1])
        self.col_order = np.argsort(counts, kind="stable")
        self.row_scale, self.col_scale = row_scale[self.row_order], col_scale[self.col_order]
        ordered = matrix[self.row_order][:, self.col_order]
        scaled = sp.diags_array(self.row_scale) @ ordered @ sp.diags_array(self.col_scale)
        self._matrix, self._transposed = (
            Block(np.empty((0, part.shape[1])), csr_arrays(part.tocsr().sorted_indices()))
            for part in (scaled, scaled.T)
        )
        self._products = np.empty(matrix.shape[1]), np.empty(matrix.shape[0])
        self.cost = self._matrix.cost

    def times(self, x: Vector) -> Vector:
        return self._matrix.times(x)

    def transposed_times(self, y: Vector) -> Vector:
        return self._transposed.times(y)

    def advance(
        self, cost: Vector, sides: tuple[Side, Side], sizes: tuple[float, float], steps: range
    ) -> None:
        blocks = self._matrix, self._transposed
        advance(*blocks, cost, sides, sizes, self._products, steps.start, steps.stop)


class _Dense:
    def __init__(self, matrix: Matrix, threads: int) -> None:
        self._rows = rows_of(matrix, threads)
        self.row_order, self.col_order = map(np.arange, matrix.shape)
        self.col_scale = column_scale(matrix)
        self.row_scale = self._rows.unit_factors(self.row_order, self.col_scale)
        self.row_scale[np.isinf(self.row_scale)] = 1
        self.cost = self._rows.cost

    def times(self, x: Vector) -> Vector:
        return self.row_scale * self._rows.multiply(self.col_scale * x)

    def transposed_times(self, y: Vector) -> Vector:
        rows = np.flatnonzero(y)
        return self.col_scale * self._rows.weigh_columns(rows, (self.row_scale * y)[rows]).product

    def advance(
        self, cost: Vector, sides: tuple[Side, Side], sizes: tuple[float, float], steps: range
    ) -> None:
        x, y = sides
        for count in steps:
            primal_step(x, cost, self.transposed_times(y.current), sizes[0], count)
            dual_step(y, self.times(x.reflected), sizes[1], count)
