"""Compiled passes over the rows of a matrix.

A matrix is a two-dimensional array, or the three arrays of the CSR format. Three accessors
hide the difference, so each pass is written once.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from insphere._compile import inner, kernel
from insphere._model.inputs import Indices, Vector


def positions(matrix: Any, row: int) -> range:
    """Where this row's entries are stored."""
    raise NotImplementedError


def column(matrix: Any, position: int) -> int:
    raise NotImplementedError


def entry(matrix: Any, row: int, position: int) -> float:
    raise NotImplementedError


@overload(positions, strict=False, inline="always")  # type: ignore[untyped-decorator]
def _positions(matrix: Any, row: Any) -> Any:
    if isinstance(matrix, types.Array):
        return lambda matrix, row: range(matrix.shape[1])
    return lambda matrix, row: range(matrix[0][row], matrix[0][row + 1])


@overload(column, strict=False, inline="always")  # type: ignore[untyped-decorator]
def _column(matrix: Any, position: Any) -> Any:
    if isinstance(matrix, types.Array):
        return lambda matrix, position: position
    return lambda matrix, position: matrix[1][position]


@overload(entry, strict=False, inline="always")  # type: ignore[untyped-decorator]
def _entry(matrix: Any, row: Any, position: Any) -> Any:
    if isinstance(matrix, types.Array):
        return lambda matrix, row, position: np.float64(matrix[row, position])
    return lambda matrix, row, position: matrix[2][position]


@inner
def row_dot(matrix: Any, row: int, x: Vector) -> float:
    total = 0.0
    for p in positions(matrix, row):
        total += entry(matrix, row, p) * x[column(matrix, p)]
    return total


@inner
def unit_factor(matrix: Any, row: int, col_scale: Vector) -> float:
    """What brings a row to unit length. Infinite for a row of zeros, which is near no point."""
    total = 0.0
    for p in positions(matrix, row):
        total += (entry(matrix, row, p) * col_scale[column(matrix, p)]) ** 2
    return 1 / np.sqrt(total)


@inner
def bound_of(bounds: Vector, row: int) -> float:
    """A bound that all rows share is stored once."""
    return bounds[min(row, len(bounds) - 1)]


@kernel
def multiply(matrix: Any, x: Vector, out: Vector, start: int, stop: int) -> None:
    for row in range(start, stop):
        out[row] = row_dot(matrix, row, x)


@kernel
def weigh_rows(matrix: Any, rows: Indices, x: Vector, out: Vector) -> None:
    """For each of these rows: its product with x, the terms' sizes summed, its largest entry."""
    for k, row in enumerate(rows):
        product = terms = largest = 0.0
        for p in positions(matrix, row):
            term = entry(matrix, row, p) * x[column(matrix, p)]
            product += term
            terms += abs(term)
            largest = max(largest, abs(entry(matrix, row, p)))
        out[0, k], out[1, k], out[2, k] = product, terms, largest


@kernel
def weigh_columns(matrix: Any, rows: Indices, weights: Vector, out: Vector) -> None:
    """The same for each column of these rows, with a weight on each row."""
    product, terms, largest = out[0], out[1], out[2]
    for k, row in enumerate(rows):
        weight = weights[k]
        for p in positions(matrix, row):
            j, value = column(matrix, p), entry(matrix, row, p)
            product[j] += weight * value
            terms[j] += abs(weight * value)
            largest[j] = max(largest[j], abs(value))


@kernel
def unit_factors(matrix: Any, rows: Indices, col_scale: Vector, out: Vector) -> None:
    for k, row in enumerate(rows):
        out[k] = unit_factor(matrix, row, col_scale)


@kernel
def copy_rows(matrix: Any, rows: Indices, factors: Vector, col_scale: Vector, out: Vector) -> None:
    """Scaled copies of dense rows."""
    for k, row in enumerate(rows):
        factor = factors[k]
        for j in range(len(col_scale)):
            out[k, j] = factor * matrix[row, j] * col_scale[j]


@inner
def replace_farthest(slacks: Vector, rows: Indices, slack: float, row: int) -> None:
    """Put a row in place of the top of a heap that has the largest slack on top."""
    parent = 0
    while 2 * parent + 1 < len(slacks):
        child = 2 * parent + 1
        if child + 1 < len(slacks) and slacks[child + 1] > slacks[child]:
            child += 1
        if slacks[child] <= slack:
            break
        slacks[parent], rows[parent] = slacks[child], rows[child]
        parent = child
    slacks[parent], rows[parent] = slack, row


@kernel
def find_nearest(
    matrix: Any,
    sides: tuple[Vector, Vector],
    scales: tuple[Vector, Vector],
    clear_until: Vector,
    travelled: float,
    x: Vector,
    heap: tuple[Vector, Indices],
    start: int,
    stop: int,
    step: int,
) -> int:
    """Fill the heap with the rows of least slack. Returns how many rows had to be read."""
    (lower, upper), (row_scale, col_scale), (slacks, rows) = sides, scales, heap
    read = 0
    for row in range(start, stop, step):
        if clear_until[row] - travelled >= slacks[0]:
            continue
        read += 1
        if row_scale[row] == 0:  # the first visit, while the row is in the cache anyway
            row_scale[row] = unit_factor(matrix, row, col_scale)
        activity = row_dot(matrix, row, x)
        room = min(activity - bound_of(lower, row), bound_of(upper, row) - activity)
        slack = room * row_scale[row]
        clear_until[row] = travelled + slack
        if slack < slacks[0]:
            replace_farthest(slacks, rows, slack, row)
    return read


@kernel
def longest_step(
    matrix: Any,
    sides: tuple[Vector, Vector],
    clear_until: Vector,
    travelled: float,
    x: Vector,
    direction: Vector,
    speed: float,
    step: float,
    start: int,
    stop: int,
) -> float:
    """Shorten a step from the feasible point x until it crosses no row."""
    lower, upper = sides
    for row in range(start, stop):
        if clear_until[row] - travelled >= step * speed:
            continue
        rate = row_dot(matrix, row, direction)
        side = bound_of(lower, row) if rate < 0 else bound_of(upper, row)
        if rate != 0 and np.isfinite(side):
            step = min(step, (side - row_dot(matrix, row, x)) / rate)
    return step
