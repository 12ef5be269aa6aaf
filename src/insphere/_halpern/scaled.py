"""The scaled matrix that the Halpern iteration steps on: a copy if sparse, on the fly if not."""

from collections.abc import Generator
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from insphere._halpern.steps import (
    Side,
    Stepper,
    advance,
    dual_step,
    multiply_part,
    primal_step,
    serve,
)
from insphere._model.engine import Effort
from insphere._rows.rows import PROBES, rows_of
from insphere._rows.scaling import equilibration
from insphere._rows.stored import SPARSE_ENTRY_COST, Csr, csr_arrays
from insphere._runtime.team import ThreadTeam
from insphere._types import Indices, Matrix, Vector

# Starting a row and stepping its variable cost about as much as this many entries.
ENTRIES_PER_ROW = 3
# A random number costs this much work.
DRAW_WORK = 40


class ScaledMatrix(Protocol):
    """Its rows and columns are those of the matrix, in the orders given, times their scales."""

    row_order: Indices
    col_order: Indices
    row_scale: Vector
    col_scale: Vector
    cost: int  # the work of one product
    bounds_norm: bool  # whether `loads` are exact, and so bound the norm

    def loads(self, x: Vector, y: Vector) -> Generator[Effort, None, tuple[Vector, Vector]]:
        """|A|'y and |A|x, or a likeness of them."""

    def times(self, x: Vector) -> Vector: ...

    def transposed_times(self, y: Vector) -> Vector: ...

    def advance(
        self, cost: Vector, sides: tuple[Side, Side], sizes: tuple[float, float], steps: range
    ) -> None: ...


def scaled_matrix(matrix: Matrix, threads: int) -> Generator[Effort, None, ScaledMatrix]:
    """Reports between its passes over the matrix, so that limits take effect."""
    yield Effort(0)
    if not sp.issparse(matrix):
        return _InPlace(matrix, threads)
    for scales in equilibration(matrix):  # noqa: B007 (the last is wanted)
        yield Effort(0)
    assert scales is not None
    # With rows of equal length together, the processor foresees where each ends.
    lengths = np.diff(matrix.indptr), np.bincount(matrix.indices, minlength=matrix.shape[1])
    rows, columns = (np.argsort(length, kind="stable") for length in lengths)
    row_scale, col_scale = scales[0][rows], scales[1][columns]
    yield Effort(0)
    transposed = sp.csr_array(_scaled_rows(matrix, rows, row_scale).T)
    yield Effort(0)
    transposed = _scaled_rows(transposed, columns, col_scale)
    yield Effort(0)
    return _Sparse(transposed, (rows, columns), (row_scale, col_scale), threads)


def _scaled_rows(matrix: Matrix, order: Indices, scale: Vector) -> Matrix:
    picked = matrix[order].astype(np.float64, copy=False)
    picked.data *= np.repeat(scale, np.diff(picked.indptr))
    return picked


class _Sparse:
    bounds_norm = True

    def __init__(
        self,
        transposed: Matrix,
        orders: tuple[Indices, Indices],
        scales: tuple[Vector, Vector],
        threads: int,
    ) -> None:
        (self.row_order, self.col_order), (self.row_scale, self.col_scale) = orders, scales
        self._matrix, self._transposed = csr_arrays(transposed.T.tocsr()), csr_arrays(transposed)
        self.cost = SPARSE_ENTRY_COST * transposed.nnz
        self._team = ThreadTeam(threads, 2 * self.cost)
        self._edges = np.array(
            [_cuts(block, self._team.parts) for block in (self._transposed, self._matrix)]
        )

    def loads(self, x: Vector, y: Vector) -> Generator[Effort, None, tuple[Vector, Vector]]:
        yield Effort(4 * self.cost)
        return _times(_absolute(self._transposed), y), _times(_absolute(self._matrix), x)

    def times(self, x: Vector) -> Vector:
        return _times(self._matrix, x)

    def transposed_times(self, y: Vector) -> Vector:
        return _times(self._transposed, y)

    def advance(
        self, cost: Vector, sides: tuple[Side, Side], sizes: tuple[float, float], steps: range
    ) -> None:
        blocks = self._transposed, self._matrix
        stepper = Stepper(self._team.board, blocks, self._edges, cost, sides, sizes)
        with self._team.helping(serve, stepper):
            advance(stepper, steps.start, steps.stop)
        self._team.note(len(steps) * self.cost)


def _times(block: Csr, x: Vector) -> Vector:
    multiply_part(block, x, out := np.empty(len(block[0]) - 1), 0, len(out))
    return out


def _absolute(block: Csr) -> Csr:
    return block[0], block[1], np.abs(block[2])


def _cuts(block: Csr, parts: int) -> Indices:
    """Rows at which to cut, so that the parts are equal work. A row counts as a few entries."""
    work = block[0] + ENTRIES_PER_ROW * np.arange(len(block[0]))
    return np.searchsorted(work, np.linspace(0, work[-1], parts + 1))


class _InPlace:
    bounds_norm = False

    def __init__(self, matrix: Matrix, threads: int) -> None:
        self._rows = rows_of(matrix, threads)
        self.row_order, self.col_order = map(np.arange, matrix.shape)
        self.col_scale = self._rows.column_scale()
        self.row_scale = self._rows.unit_factors(self.row_order, self.col_scale)
        self.row_scale[np.isinf(self.row_scale)] = 1
        self.cost = self._rows.cost

    def loads(self, x: Vector, y: Vector) -> Generator[Effort, None, tuple[Vector, Vector]]:
        """Lengths in place of sums, since random products can measure those."""
        rng, on_columns, on_rows = np.random.default_rng(0), np.zeros(len(x)), np.zeros(len(y))
        for _ in range(PROBES):
            on_columns += self.transposed_times(y * rng.standard_normal(len(y))) ** 2
            on_rows += self.times(x * rng.standard_normal(len(x))) ** 2
            yield Effort(2 * self.cost + DRAW_WORK * (len(x) + len(y)))
        return np.sqrt(on_columns / PROBES), np.sqrt(on_rows / PROBES)

    def times(self, x: Vector) -> Vector:
        return self.row_scale * self._rows.multiply(self.col_scale * x)

    def transposed_times(self, y: Vector) -> Vector:
        return self.col_scale * self._rows.multiply_transposed(self.row_scale * y)

    def advance(
        self, cost: Vector, sides: tuple[Side, Side], sizes: tuple[float, float], steps: range
    ) -> None:
        x, y = sides
        for count in steps:
            x.product[:] = self.transposed_times(y.current)
            primal_step(x, cost, sizes[0], count, 0, len(x.current))
            y.product[:] = self.times(x.reflected)
            dual_step(y, sizes[1], count, 0, len(y.current))
