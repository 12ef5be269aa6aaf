"""A matrix as kernels see it, and the loops that read it.

One type serves sparse matrices and dense arrays of any layout, so a kernel is compiled once.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from insphere._rows.vectors import clear
from insphere._runtime.compile import by_reference, inner, kernel, routine
from insphere._types import Indices, Matrix, Vector

Csr: TypeAlias = tuple[NDArray[np.uint64], NDArray[np.uint32], Vector]

# Rows are taken in runs whose results stay in the nearest cache.
RUN = 512
# Reading an entry through an index takes about as long as reading this many dense ones.
SPARSE_ENTRY_COST = 5
NO_STARTS, NO_COLUMNS = np.zeros(0, np.uint64), np.zeros(0, np.uint32)

# Numba tests a signed index for a negative value at each use, which stops a loop from vectorising.
unsigned = np.uintp


@by_reference
class Stored(NamedTuple):
    """A dense matrix has no `starts`. Its entry (i, j) is at first + i row_step + j column_step."""

    values: NDArray[Any]  # read-only
    starts: NDArray[np.uint64]
    columns: NDArray[np.uint32]
    width: int
    first: int = 0
    row_step: int = 0
    column_step: int = 1


def stored_dense(matrix: NDArray[Any]) -> Stored:
    """A view of the array, unless its entries are out of step with their own size."""
    width, size = matrix.shape[1], matrix.itemsize
    if matrix.flags.c_contiguous:
        return Stored(read_only(matrix.ravel()), NO_STARTS, NO_COLUMNS, width, 0, width)
    if matrix.flags.f_contiguous:
        return Stored(read_only(matrix.T.ravel()), NO_STARTS, NO_COLUMNS, width, 0, 1, len(matrix))
    if any(stride % size for stride in matrix.strides):
        return stored_dense(matrix.copy())
    steps = [stride // size for stride in matrix.strides]
    spans = [(length - 1) * step for length, step in zip(matrix.shape, steps, strict=True)]
    lowest = matrix[tuple(slice(None, None, -1 if step < 0 else 1) for step in steps)]
    values = np.lib.stride_tricks.as_strided(lowest, (1 + sum(map(abs, spans)),), (size,))
    first = -sum(min(span, 0) for span in spans)
    return Stored(read_only(values), NO_STARTS, NO_COLUMNS, width, first, *steps)


def stored_sparse(matrix: Matrix) -> Stored:
    starts, columns, values = csr_arrays(matrix)
    return Stored(read_only(values), starts, columns, matrix.shape[1])


def csr_arrays(matrix: Matrix) -> Csr:
    indices = matrix.indices
    columns = indices.view(np.uint32) if indices.itemsize == 4 else indices.astype(np.uint32)
    return matrix.indptr.astype(np.uint64), columns, matrix.data


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Numba compiles apart for arrays that can and cannot be written, so settle on one kind."""
    view = array.view()
    view.setflags(write=False)
    return view


@inner
def extent(matrix: Stored, row: int) -> tuple[int, int]:
    """Where a row starts, and how many entries it has."""
    if len(matrix.starts):
        start = np.intp(matrix.starts[unsigned(row)])
        return start, np.intp(matrix.starts[unsigned(row + 1)]) - start  # type: ignore[return-value]
    return matrix.first + row * matrix.row_step, matrix.width


@inner
def entry(matrix: Stored, start: int, k: int) -> tuple[Any, float]:
    """The column and value of the kth entry of the row that starts here."""
    place = unsigned(start + k * matrix.column_step)
    column = unsigned(matrix.columns[place]) if len(matrix.starts) else unsigned(k)
    return column, np.float64(matrix.values[place])


@routine
def read_row(matrix: Stored, row: int, out: Vector) -> None:
    """With its zeros."""
    start, count = extent(matrix, row)
    if matrix.column_step == 1 and not len(matrix.starts):
        for k in range(count):
            out[k] = matrix.values[unsigned(start + k)]
        return
    clear(out)
    for k in range(count):
        j, value = entry(matrix, start, k)
        out[j] = value


@inner
def _products(matrix: Stored, rows: Indices, x: Vector, out: Vector, squared: bool) -> None:
    values, starts, columns, width = matrix.values, matrix.starts, matrix.columns, matrix.width
    first, row_step, column_step = matrix.first, matrix.row_step, matrix.column_step
    count = len(rows)
    if len(starts):
        for k in range(count):
            total = 0.0
            for p in range(starts[unsigned(rows[k])], starts[unsigned(rows[k] + 1)]):
                total += _power(values[p], squared) * x[columns[p]]
            out[k] = total
    elif column_step == 1:
        for k in range(0, count, 4):  # four rows share each load of x
            k1, k2, k3 = min(k + 1, count - 1), min(k + 2, count - 1), min(k + 3, count - 1)
            a, b = first + rows[k] * row_step, first + rows[k1] * row_step
            c, d = first + rows[k2] * row_step, first + rows[k3] * row_step
            on_a = on_b = on_c = on_d = 0.0
            for j in range(width):
                on_a += _power(values[unsigned(a + j)], squared) * x[j]
                on_b += _power(values[unsigned(b + j)], squared) * x[j]
                on_c += _power(values[unsigned(c + j)], squared) * x[j]
                on_d += _power(values[unsigned(d + j)], squared) * x[j]
            out[k], out[k1], out[k2], out[k3] = on_a, on_b, on_c, on_d
    elif count:
        is_run = row_step == 1 and rows[count - 1] - rows[0] == count - 1
        clear(out[:count])
        for j in range(width):
            top, factor = first + j * column_step, x[j]
            if is_run:
                top += rows[0]
                for k in range(count):
                    out[k] += _power(values[unsigned(top + k)], squared) * factor
            else:
                for k in range(count):
                    out[k] += _power(values[unsigned(top + rows[k] * row_step)], squared) * factor


@inner
def _power(value: Any, squared: bool) -> float:
    return np.float64(value) * np.float64(value) if squared else np.float64(value)


@routine
def multiply_rows(matrix: Stored, rows: Indices, x: Vector, out: Vector) -> None:
    """out = matrix[rows] @ x, for sorted rows."""
    _products(matrix, rows, x, out, False)


@kernel
def unit_factors(matrix: Stored, rows: Indices, squared_scale: Vector, out: Vector) -> None:
    """What brings each sorted row to unit length, once the columns are scaled."""
    find_unit_factors(matrix, rows, squared_scale, out)


@routine
def find_unit_factors(matrix: Stored, rows: Indices, squared_scale: Vector, out: Vector) -> None:
    _products(matrix, rows, squared_scale, out, True)
    for k in range(len(rows)):
        out[k] = 1 / np.sqrt(out[k])


@kernel
def take_away(matrix: Stored, rows: Indices, weights: Vector, out: Vector) -> None:
    subtract_rows(matrix, rows, weights, out)


@routine
def subtract_rows(matrix: Stored, rows: Indices, weights: Vector, out: Vector) -> None:
    """out -= weights @ matrix[rows]. Most weights may be 0."""
    values, width, waiting = matrix.values, matrix.width, -1
    is_contiguous = matrix.column_step == 1 and not len(matrix.starts)
    for k in range(len(rows) + 1):
        weight = weights[k] if k < len(rows) else 0.0
        if weight == 0 and (k < len(rows) or waiting < 0):
            continue
        if not is_contiguous:
            start, count = extent(matrix, rows[k])
            for p in range(count):
                j, value = entry(matrix, start, p)
                out[j] -= weight * value
        elif waiting < 0:
            waiting = k
        else:  # two rows share each store
            a = matrix.first + rows[waiting] * matrix.row_step
            b = matrix.first + rows[min(k, len(rows) - 1)] * matrix.row_step
            on_a, waiting = weights[waiting], -1
            for j in range(width):
                out[j] -= on_a * values[unsigned(a + j)] + weight * values[unsigned(b + j)]


@kernel
def multiply(matrix: Stored, x: Vector, out: Vector, run: Indices, start: int, stop: int) -> None:
    """A stretch of matrix @ x. `run` is room for the numbers of some rows."""
    for top in range(start, stop, RUN):
        count = min(RUN, stop - top)
        for k in range(count):
            run[k] = top + k
        multiply_rows(matrix, run[:count], x, out[top:])


@inner
def weigh_row(matrix: Stored, row: int, x: Vector) -> tuple[float, float, float]:
    """Its product with x, the sizes of the terms summed, and its largest entry."""
    start, count = extent(matrix, row)
    product = terms = largest = 0.0
    for k in range(count):
        j, value = entry(matrix, start, k)
        product += value * x[j]
        terms += abs(value * x[j])
        largest = max(largest, abs(value))
    return product, terms, largest


@kernel
def weigh_rows(matrix: Stored, rows: Indices, x: Vector, out: Vector) -> None:
    for k in range(len(rows)):
        out[0, k], out[1, k], out[2, k] = weigh_row(matrix, rows[k], x)


@inner
def add_weighed_row(matrix: Stored, row: int, weight: float, out: Vector) -> None:
    """The same for each column: take a row with this weight into the first three rows of `out`."""
    (start, count), product, terms, largest = extent(matrix, row), out[0], out[1], out[2]
    for k in range(count):
        j, value = entry(matrix, start, k)
        product[j] += weight * value
        terms[j] += abs(weight * value)
        largest[j] = abs(value) if abs(value) > largest[j] else largest[j]


@kernel
def weigh_columns(matrix: Stored, rows: Indices, weights: Vector, out: Vector) -> None:
    for k in range(len(rows)):
        add_weighed_row(matrix, rows[k], weights[k], out)
