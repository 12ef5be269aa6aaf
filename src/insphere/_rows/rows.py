"""A matrix in memory or an operator, behind one interface."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from insphere._model.kinds import is_operator
from insphere._model.model import Model, Weights
from insphere._rows import stored
from insphere._rows.sampling import drawn
from insphere._rows.scaling import column_scale
from insphere._rows.stored import RUN, SPARSE_ENTRY_COST, stored_dense, stored_sparse
from insphere._runtime.cached import cached_property
from insphere._runtime.compile import kernel
from insphere._runtime.threads import run_together
from insphere._types import Indices, Matrix, Vector

# Waking a thread costs about as much as reading half this many entries.
ENTRIES_PER_THREAD = 1 << 19
# The size of a column is taken from this many runs of rows, which hold about this many entries.
SIZED_RUNS, SIZED_ENTRIES = 500, 200_000
# Random vectors that give each length of an operator's rows to within about a fifth.
PROBES = 16
# Two terms that cancel do so under all of this many sign patterns once in 64 times.
SIGN_PROBES = 6
# A product with an operator is taken to cost this much for each row and column, as an FFT does.
COST_PER_LINE = 50


class Sums(NamedTuple):
    """Products, with the sizes against which their errors are judged."""

    product: Vector
    terms: Vector  # the same sum with every term made positive
    largest: Vector  # the largest matrix entry that took part


def rows_of(matrix: Matrix, threads: int = 1) -> "Rows":
    is_array = isinstance(matrix, np.ndarray)
    return (Rows if is_array or not is_operator(matrix) else OperatorRows)(matrix, threads)


def quadratic_of(model: Model) -> "Rows":
    """Of a model that has a Q. It is made once, and kept on the model."""
    if (rows := model.__dict__.get("_quadratic")) is None:
        rows = model.__dict__["_quadratic"] = rows_of(model.Q)
    return rows


class Rows:
    """A dense or sparse matrix, read where it lies. `cost` is the work of one pass."""

    def __init__(self, matrix: Matrix, threads: int) -> None:
        self.shape: tuple[int, int] = matrix.shape
        if isinstance(matrix, np.ndarray):
            self.stored, self.cost = stored_dense(matrix), matrix.size
        else:
            matrix = matrix.tocsr()
            self.stored, self.cost = stored_sparse(matrix), SPARSE_ENTRY_COST * matrix.nnz
        self.matrix, self.threads = matrix, threads
        self.is_shared = threads > 1 and self.cost >= 2 * ENTRIES_PER_THREAD  # a product is

    @cached_property
    def column_sizes(self) -> Vector:
        """The largest entry of each column. In a tall matrix, only some rows are looked at."""
        room = np.zeros((2, self.shape[1]))
        size_columns(self.stored, self.shape[0], room)
        return room[0]

    @cached_property
    def nonzeros(self) -> int:
        is_dense = isinstance(self.matrix, np.ndarray)
        return int(np.count_nonzero(self.matrix) if is_dense else self.matrix.nnz)

    def multiply(self, x: Vector) -> Vector:
        out, x = np.empty(height := self.shape[0]), np.array(x)
        if (parts := min(self.threads, self.cost // ENTRIES_PER_THREAD)) <= 1:
            self._multiply(x, out, 0, height)
        else:
            spans = pairwise(height * part // parts for part in range(parts + 1))
            run_together([partial(self._multiply, x, out, *span) for span in spans])
        return out

    def multiply_transposed(self, y: Vector) -> Vector:
        return self.sum_of(*Weights.of(y))

    def sum_of(self, rows: Indices, weights: Vector) -> Vector:
        """``weights @ A[rows]``, with no sizes."""
        stored.take_away(self.stored, rows, -weights, out := np.zeros(self.shape[1]))
        return out

    def weigh_rows(self, rows: Indices, x: Vector) -> Sums:
        """``A[rows] @ x``."""
        out = np.empty((3, len(rows)))
        stored.weigh_rows(self.stored, rows, np.array(x), out)
        return Sums(out[0], out[1], out[2])

    def weigh_columns(self, rows: Indices, weights: Vector) -> Sums:
        """``weights @ A[rows]``."""
        out = np.zeros((3, self.shape[1]))
        stored.weigh_columns(self.stored, rows, weights, out)
        return Sums(out[0], out[1], out[2])

    def unit_factors(self, rows: Indices, col_scale: Vector) -> Vector:
        """What brings each of these sorted rows to unit length, once the columns are scaled.

        It is infinite for a row of zeros, which is near no point.
        """
        out = np.empty(len(rows))
        stored.unit_factors(self.stored, rows, col_scale * col_scale, out)
        return out

    def column_scale(self) -> Vector:
        """Column factors under which unit rows weigh every column about the same."""
        return column_scale(self.matrix, self.stored)

    def _multiply(self, x: Vector, out: Vector, start: int, stop: int) -> None:
        stored.multiply(self.stored, x, out, np.empty(RUN, np.intp), start, stop)


class OperatorRows(Rows):
    """A matrix known only by its products. The sizes of its rows and columns come from probes."""

    def __init__(self, matrix: Matrix, threads: int) -> None:
        self.matrix, self.threads, self.shape = matrix, threads, matrix.shape
        self.stored, self.cost = stored_dense(np.zeros((0, 0))), COST_PER_LINE * sum(self.shape)

    def multiply(self, x: Vector) -> Vector:
        return np.array(self.matrix.matvec(np.array(x)), np.float64).ravel()

    def multiply_transposed(self, y: Vector) -> Vector:
        return np.array(self.matrix.rmatvec(np.array(y)), np.float64).ravel()

    def weigh_rows(self, rows: Indices, x: Vector) -> Sums:
        if not len(rows):
            return Sums(*np.zeros((3, 0)))
        sums = *_with_terms(self.multiply, x), self._row_lengths
        return Sums._make(part[rows] for part in sums)

    def weigh_columns(self, rows: Indices, weights: Vector) -> Sums:
        y = Weights(rows, weights).dense(self.shape[0])
        return Sums(*_with_terms(self.multiply_transposed, y), self._col_lengths)

    def unit_factors(self, rows: Indices, col_scale: Vector) -> Vector:
        return 1 / _lengths(lambda x: self.multiply(col_scale * x), self.shape[1])[rows]

    def column_scale(self) -> Vector:
        return 1 / np.where(self._col_lengths > 0, self._col_lengths, 1)

    @cached_property
    def column_sizes(self) -> Vector:
        return self._col_lengths

    @cached_property
    def _row_lengths(self) -> Vector:
        return _lengths(self.multiply, self.shape[1])

    @cached_property
    def _col_lengths(self) -> Vector:
        return _lengths(self.multiply_transposed, self.shape[0])


@kernel
def size_columns(matrix: stored.Stored, height: int, room: Vector) -> None:
    """Into the first row of the room, which holds zeros."""
    sizes, row = room[0], room[1]
    entries = SPARSE_ENTRY_COST * len(matrix.columns) or height * matrix.width
    run = max(1, height * SIZED_ENTRIES // max(entries * SIZED_RUNS, 1))
    run = run if 2 * run * SIZED_RUNS <= height else max(height, 1)
    count = min(SIZED_RUNS, height // run)
    for k in range(count):
        top = run * drawn(k, count, height // run)
        for i in range(top, top + run):
            start, length = stored.extent(matrix, i)
            if len(matrix.starts):
                for p in range(length):
                    j, value = stored.entry(matrix, start, p)
                    sizes[j] = max(sizes[j], abs(value))
            else:
                stored.read_row(matrix, i, row)
                for j in range(length):
                    sizes[j] = max(sizes[j], abs(row[j]))


def _lengths(product: Callable[[Vector], Vector], size: int) -> Vector:
    """The root mean square of a row's products with random vectors is its length."""
    rng = np.random.default_rng(0)
    return np.sqrt(sum(product(rng.standard_normal(size)) ** 2 for _ in range(PROBES)) / PROBES)


def _with_terms(multiply: Callable[[Vector], Vector], vector: Vector) -> tuple[Vector, Vector]:
    """The product, and a lower bound on its terms: with random signs, fewer of them cancel."""
    signs = np.random.default_rng(0).choice([-1, 1], (SIGN_PROBES, len(vector)))
    product = multiply(vector)
    return product, np.abs([product, *map(multiply, signs * vector)]).max(axis=0)
