"""The equations that a face holds, worked on by products alone (LSQR, of Paige and Saunders)."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from insphere._model.kinds import outside_memory
from insphere._rows.rows import Rows
from insphere._types import Indices, Vector

# A sparse matrix of at most this many places is quicker to multiply as a dense one.
MOST_DENSE_PLACES = 20_000
# Each Krylov vector is kept orthogonal to the earlier ones, or as many as fit in this many numbers.
MOST_KEPT = 1 << 23
# If some do not fit, the iteration may need this many steps for each unknown.
STEPS_PER_UNKNOWN = 10
# A residual this small, beside the terms that made it, is rounding.
RESIDUAL_ROUNDING = 1e-15
# A vector of standard normal entries has less than this in a given line once in a million times.
VANISHED = 1e-6
# Balancing rows against columns gains little after this many rounds.
BALANCING_ROUNDS = 3


class Equations:
    """``A[held][:, free]``, balanced. `tick` is called at each step, and may raise to end it."""

    def __init__(self, rows: Rows, held: Indices, free: Indices, tick: Callable[[], None]) -> None:
        self._shape, self._tick = (len(held), len(free)), tick
        if outside_memory(rows.matrix):
            self._in_place(rows, held, free)
            return
        matrix = part_of(rows.matrix, held, free)
        if sp.issparse(matrix) and len(held) * len(free) <= MOST_DENSE_PLACES:
            matrix = matrix.toarray()
        self._row_scale, self.col_scale = _balance(matrix)
        self._times, self._transposed_times = matrix.dot, matrix.T.dot

    def _in_place(self, rows: Rows, held: Indices, free: Indices) -> None:
        def times(values: Vector) -> Vector:
            return rows.multiply(spread(values, free, rows.shape[1]))[held]

        def transposed_times(values: Vector) -> Vector:
            return rows.multiply_transposed(spread(values, held, rows.shape[0]))[free]

        scale = rows.column_scale()
        factors = rows.unit_factors(held, scale)
        self._row_scale, self.col_scale = np.where(factors < np.inf, factors, 0), scale[free]
        self._times, self._transposed_times = times, transposed_times

    def least_move(self, change: Vector, enough: float) -> Vector:
        """The shortest move that changes the rows by this much, to within a share `enough`."""
        target, move = self._row_scale * change, np.zeros(self._shape[1])
        goal = enough * _length(target)
        for move, residual in self._iterates(target):  # noqa: B007
            if residual <= goal:
                break
        return self.col_scale * move

    def null_part(self, vector: Vector) -> Vector | None:
        """The part of a random vector, in balanced units, that changes no row; None if none does.

        Only combinations of rows are taken away, so None is right however slow the iteration.
        """
        target, rest = self._balanced_times(vector), vector
        goal = RESIDUAL_ROUNDING * _length(vector)
        for move, residual in self._iterates(target):
            rest = vector - move
            if residual <= goal or _length(rest) <= VANISHED:
                break
        return rest if _length(rest) > VANISHED else None

    def _balanced_times(self, vector: Vector) -> Vector:
        return self._row_scale * self._times(self.col_scale * vector)

    def _iterates(self, target: Vector) -> Iterator[tuple[Vector, float]]:
        """Ever better least-squares solutions, each with the length of its residual."""
        width, rank = self._shape[1], min(self._shape)
        if not rank or not (residual := _length(target)):
            return
        kept = np.empty((min(rank, MOST_KEPT // width + 1), width))
        u, beta, cosine, sine = target / residual, 0.0, -1.0, 0.0
        v = direction = solution = np.zeros(width)
        rho = 1.0
        for step in range(rank * (1 if len(kept) == rank else STEPS_PER_UNKNOWN)):
            self._tick()
            v = self.col_scale * self._transposed_times(self._row_scale * u) - beta * v
            v -= (kept[:step] @ v) @ kept[:step]
            if (alpha := _length(v)) * abs(cosine) <= RESIDUAL_ROUNDING:
                return
            v /= alpha
            if step < len(kept):
                kept[step] = v
            u = self._balanced_times(v) - alpha * u
            beta = _length(u)
            direction = v - (sine * alpha / rho) * direction
            rho = math.hypot(cosine * alpha, beta)
            cosine, sine = -cosine * alpha / rho, beta / rho
            solution = solution + (cosine * residual / rho) * direction
            residual *= sine
            yield solution, residual
            u /= beta or 1.0


def undetermined(rows: Rows, held: Indices, free: Indices) -> tuple[Indices, Indices]:
    """The rows and columns that are left, once each row with one free column has fixed it."""
    if not sp.issparse(rows.matrix):
        return held, free
    pattern = (part_of(rows.matrix, held, free) != 0).astype(np.float64)
    transposed, left = pattern.T, np.ones(len(free))
    while ((counts := pattern @ left) == 1).any():
        left[transposed @ (counts == 1) > 0] = 0
    return held[counts > 0], free[left > 0]


def core(rows: Rows, held: Indices, free: Indices) -> tuple[Indices, Indices]:
    """What is left once each column with one row has used it up, as a helper variable does.

    If these columns are fixed by these rows, then all were by all.
    """
    if not sp.issparse(rows.matrix):
        return held, free
    pattern = (part_of(rows.matrix, held, free) != 0).astype(np.float64)
    transposed, rows_left, left = pattern.T, np.ones(len(held), bool), np.ones(len(free), bool)
    while True:
        single = transposed @ rows_left == 1
        used_up = rows_left & (pattern @ single == 1)
        if not used_up.any():
            return held[rows_left], free[left]
        rows_left &= ~used_up
        left &= ~(single & (transposed @ used_up > 0))


def part_of(matrix: Any, rows: Indices, columns: Indices) -> Any:
    if sp.issparse(matrix):
        return matrix[rows][:, columns]
    return np.asarray(matrix[np.ix_(rows, columns)], np.float64)


def spread(values: Vector, places: Indices | NDArray[np.bool_], length: int) -> Vector:
    out = np.zeros(length)
    out[places] = values
    return out


def _balance(matrix: Any) -> tuple[Vector, Vector]:
    """Factors that give the rows, and roughly the columns, unit length."""
    squares = matrix * matrix if isinstance(matrix, np.ndarray) else matrix.power(2)
    transposed, on_rows = squares.T, _reciprocal(squares @ np.ones(matrix.shape[1]))
    for _ in range(BALANCING_ROUNDS):
        on_columns = _reciprocal(transposed @ on_rows)
        on_rows = _reciprocal(squares @ on_columns)
    return np.sqrt(on_rows), np.sqrt(on_columns)


def _reciprocal(values: Vector) -> Vector:
    return 1 / np.where(values > 0, values, 1)


def _length(vector: Vector) -> float:
    return math.sqrt(vector @ vector)
