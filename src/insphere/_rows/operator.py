"""A matrix known only by its products. The sizes of its rows and columns come from probing it."""

from collections.abc import Callable

import numpy as np

from insphere._cached import cached_property
from insphere._model.model import Weights
from insphere._rows.packed import PackedRows
from insphere._rows.storage import Rows, Sums
from insphere._types import Indices, Matrix, Vector

# Random vectors that give each length to within about a fifth.
PROBES = 16
# Two terms that cancel do so under all of this many sign patterns once in 64 times.
SIGN_PROBES = 6
# A product is taken to cost this much for each row and column, as an FFT does.
COST_PER_LINE = 50


class OperatorRows(Rows):
    def __init__(self, matrix: Matrix, threads: int) -> None:
        super().__init__(matrix, threads)
        self.cost = COST_PER_LINE * sum(self.shape)

    def multiply(self, x: Vector) -> Vector:
        return np.array(self.matrix.matvec(np.array(x)), np.float64).ravel()

    def weigh_rows(self, rows: Indices, x: Vector) -> Sums:
        if not len(rows):
            return Sums(*np.zeros((3, 0)))
        return Sums._make(
            part[rows] for part in (*_with_terms(self.multiply, x), self._row_lengths)
        )

    def weigh_columns(self, rows: Indices, weights: Vector) -> Sums:
        y = Weights(rows, weights).dense(self.shape[0])
        return Sums(*_with_terms(self.multiply_transposed, y), self._col_lengths)

    def unit_factors(self, rows: Indices, col_scale: Vector) -> Vector:
        return 1 / _lengths(lambda x: self.multiply(col_scale * x), self.shape[1])[rows]

    def column_scale(self) -> Vector:
        return 1 / np.where(self._col_lengths > 0, self._col_lengths, 1)

    def take(self, rows: Indices, factors: Vector, col_scale: Vector) -> PackedRows:
        raise TypeError("an operator's rows cannot be read")

    @cached_property
    def _row_lengths(self) -> Vector:
        return _lengths(self.multiply, self.shape[1])

    @cached_property
    def _col_lengths(self) -> Vector:
        return _lengths(self.multiply_transposed, self.shape[0])

    def multiply_transposed(self, y: Vector) -> Vector:
        return np.array(self.matrix.rmatvec(np.array(y)), np.float64).ravel()


def _lengths(product: Callable[[Vector], Vector], size: int) -> Vector:
    """The root mean square of a row's products with random vectors is its length."""
    rng = np.random.default_rng(0)
    return np.sqrt(sum(product(rng.standard_normal(size)) ** 2 for _ in range(PROBES)) / PROBES)


def _with_terms(multiply: Callable[[Vector], Vector], vector: Vector) -> tuple[Vector, Vector]:
    """The product, and a lower bound on its terms: with random signs, fewer of them cancel."""
    signs = np.random.default_rng(0).choice([-1, 1], (SIGN_PROBES, len(vector)))
    product = multiply(vector)
    return product, np.abs([product, *map(multiply, signs * vector)]).max(axis=0)
