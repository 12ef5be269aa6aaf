"""Dense and sparse rows behind one interface."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from insphere._cached import cached_property
from insphere._rows import kernels
from insphere._rows.access import ENTRIES_PER_LINE
from insphere._rows.packed import NO_SPARSE_ROWS, SPARSE_ENTRY_COST, PackedRows, csr_arrays
from insphere._rows.scaling import column_scale, spread_out
from insphere._threads import run_together
from insphere._types import Indices, Matrix, Vector

Outcome = TypeVar("Outcome")

# Waking a thread costs about as much as reading half this many entries.
ENTRIES_PER_THREAD = 1 << 19
# The size of a column is taken from this many runs of rows, which hold about this many entries.
SIZED_RUNS, SIZED_ENTRIES = 500, 200_000


class Sums(NamedTuple):
    """Products, with the sizes against which their errors are judged."""

    product: Vector
    terms: Vector  # the same sum with every term made positive
    largest: Vector  # the largest matrix entry that took part


class Rows:
    """A matrix, read where it lies."""

    stored: Any  # what the kernels take
    cost: int  # the work of one pass

    def __init__(self, matrix: Matrix, threads: int) -> None:
        self.matrix, self.threads = matrix, threads
        self.shape: tuple[int, int] = matrix.shape
        self.is_by_columns = isinstance(matrix, np.ndarray) and matrix.flags.fnc

    def take(self, rows: Indices, factors: Vector, col_scale: Vector) -> PackedRows:
        """Copies of these rows, each times its factor, with the columns scaled."""
        dense = np.zeros((len(rows), self.shape[1]))
        kernels.copy_rows(self.stored, np.ascontiguousarray(rows), factors, col_scale, dense)
        return PackedRows(dense, NO_SPARSE_ROWS)

    @cached_property
    def column_sizes(self) -> Vector:
        """The largest entry of each column. In a tall matrix, only some rows are looked at."""
        height = self.shape[0]
        run = max(1, height * SIZED_ENTRIES // max(self.cost * SIZED_RUNS, 1))
        if 2 * run * SIZED_RUNS <= height:
            some = (run * spread_out(height // run, SIZED_RUNS)[:, None] + np.arange(run)).ravel()
        else:
            some = np.arange(height)
        return self.weigh_columns(some, np.zeros(len(some))).largest.copy()

    def multiply(self, x: Vector) -> Vector:
        out = np.empty(self.shape[0])
        self.in_parts(partial(kernels.multiply, self.stored, np.array(x), out))
        return out

    def multiply_transposed(self, y: Vector) -> Vector:
        rows = np.flatnonzero(y)
        return self.weigh_columns(rows, y[rows]).product

    def weigh_rows(self, rows: Indices, x: Vector) -> Sums:
        """``A[rows] @ x``."""
        out = np.empty((3, len(rows)))
        kernels.weigh_rows(self.stored, rows, np.array(x), out)
        return Sums(*out)

    def weigh_columns(self, rows: Indices, weights: Vector) -> Sums:
        """``weights @ A[rows]``."""
        out = np.zeros((3, self.shape[1]))
        kernels.weigh_columns(self.stored, rows, weights, out)
        return Sums(*out)

    def unit_factors(self, rows: Indices, col_scale: Vector) -> Vector:
        """What brings each of these rows to unit length, once the columns are scaled.

        It is infinite for a row of zeros, which is near no point.
        """
        out = np.empty(len(rows))
        kernels.unit_factors(self.stored, rows, col_scale, out)
        return out

    def column_scale(self) -> Vector:
        """Column factors under which unit rows weigh every column about the same."""
        return column_scale(self.matrix)

    def in_parts(self, job: Callable[[int, int], Outcome], share: float = 1) -> list[Outcome]:
        """Run job(start, stop) over all rows, on threads if this share of them repays it."""
        parts = max(1, min(self.threads, int(share * self.cost) // ENTRIES_PER_THREAD))
        edges = [self.shape[0] * part // parts for part in range(parts + 1)]
        return run_together([partial(job, start, stop) for start, stop in pairwise(edges)])


class DenseRows(Rows):
    def __init__(self, matrix: Matrix, threads: int) -> None:
        super().__init__(matrix, threads)
        self.stored, self.cost = read_only(matrix), matrix.size

    def weigh_rows(self, rows: Indices, x: Vector) -> Sums:
        if not self._better_by_columns(rows):
            return super().weigh_rows(rows, x)
        sums = DenseRows(self.matrix.T, self.threads).weigh_columns(np.arange(len(x)), np.array(x))
        return Sums._make(part[rows] for part in sums)

    def weigh_columns(self, rows: Indices, weights: Vector) -> Sums:
        if not self._better_by_columns(rows):
            return super().weigh_columns(rows, weights)
        all_weights = np.zeros(self.shape[0])
        all_weights[rows] = weights
        return DenseRows(self.matrix.T, self.threads).weigh_rows(
            np.arange(self.shape[1]), all_weights
        )

    def _better_by_columns(self, rows: Indices) -> bool:
        """Whether these rows, stored by columns, touch most of the matrix's cache lines anyway."""
        return self.is_by_columns and len(rows) * ENTRIES_PER_LINE > self.shape[0]


class SparseRows(Rows):
    def __init__(self, matrix: Matrix, threads: int) -> None:
        super().__init__(matrix.tocsr(), threads)
        self.stored, self.cost = csr_arrays(self.matrix), SPARSE_ENTRY_COST * matrix.nnz

    def take(self, rows: Indices, factors: Vector, col_scale: Vector) -> PackedRows:
        if self.cost >= self.shape[0] * self.shape[1]:  # they are read sooner as dense rows
            return super().take(rows, factors, col_scale)
        starts, columns, values = csr_arrays(self.matrix[rows])
        values = values * np.repeat(factors, np.diff(starts).astype(np.intp)) * col_scale[columns]
        return PackedRows(np.empty((0, self.shape[1])), (starts, columns, values))


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Numba compiles apart for arrays that can and cannot be written, so settle on one kind."""
    view = array.view()
    view.flags.writeable = False
    return view
