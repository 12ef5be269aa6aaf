"""Row and column factors that even out a matrix's entries. The matrix itself is not changed."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from insphere._rows.sampling import drawn, sample_size, spread_out
from insphere._rows.stored import Stored, read_row, stored_dense
from insphere._rows.vectors import clear, dot, select
from insphere._runtime.compile import inner, kernel
from insphere._types import Indices, Matrix, Vector

# More passes than these change the factors little.
GEOMETRIC_PASSES = 4
# A sample's passes end when they change the factors' ratios by less than this, or after this many.
# With more, rows that fade would shrink an intercept's column without end.
STEADY_RATIO, SAMPLE_PASSES = 2.0, 3
# An entry this far below the largest of both its row and its column would only skew the means.
NEGLIGIBLE = 1e-7
# A dense matrix is scaled by a sample of this many rows. If some column's size rests on too few of
# them, the sample grows by the second factor.
SAMPLED_ROWS, MORE_ROWS = 251, 8
# Up to this many entries, a sparse matrix is scaled whole. So is an array that has many zeros.
FEW_ENTRIES = 10_000
# A tall sparse matrix is sampled too, by this many entries a column. The second is the least that
# any sample must have in each.
SAMPLED_PER_COLUMN, LEAST_PER_COLUMN = 40, 4
# A bound this many times the typical one is there to stand for infinity, not to set the scale.
OUTLYING_BOUND = 1e4
# So are bounds above this, however many, that are that many times the next smaller one.
LARGE_BOUND = 1e7
# A value this far below the largest is rounding, or as good as 0, and sets no scale either.
SIZE_NOISE = 1e-11


def equilibrate(matrix: Matrix) -> tuple[Vector, Vector]:
    """Row and column factors for a sparse matrix."""
    *_, factors = equilibration(matrix)
    assert factors is not None
    return factors


def equilibration(matrix: Matrix) -> Iterator[tuple[Vector, Vector] | None]:
    """None after each pass, so that the caller can pause, and then the factors.

    Geometric means undo a poor choice of units. Then sums of sizes bring the norm to at most 1.
    """
    height, width = matrix.shape
    rows, columns, logs = _telling_entries(matrix)
    row_counts = np.bincount(rows, minlength=height).clip(1)
    col_counts = np.bincount(columns, minlength=width).clip(1)
    row_logs, col_logs = np.zeros(height), np.zeros(width)
    for _ in range(GEOMETRIC_PASSES):
        yield None
        row_logs = np.bincount(rows, logs - col_logs[columns], height) / row_counts
        col_logs = np.bincount(columns, logs - row_logs[rows], width) / col_counts
    sizes = np.exp(logs - row_logs[rows] - col_logs[columns])
    yield (
        np.exp(-row_logs) * _inverse_root(np.bincount(rows, sizes, height)),
        np.exp(-col_logs) * _inverse_root(np.bincount(columns, sizes, width)),
    )


def _telling_entries(matrix: Matrix) -> tuple[Indices, Indices, Vector]:
    """The places and logarithms of the entries, less those that are mere noise."""
    if sp.issparse(matrix):
        entries = matrix.tocoo()
        (rows, columns), sizes = entries.coords, np.abs(entries.data)
    else:
        rows, columns = matrix.nonzero()
        sizes = np.abs(matrix[rows, columns], dtype=np.float64)
    row_largest, col_largest = map(np.zeros, matrix.shape)
    np.maximum.at(row_largest, rows, sizes)
    np.maximum.at(col_largest, columns, sizes)
    kept = sizes > NEGLIGIBLE * np.minimum(row_largest[rows], col_largest[columns])
    return rows[kept], columns[kept], np.log(sizes[kept])


def column_scale(matrix: Matrix, stored: Stored | None = None) -> Vector:
    """Column factors under which unit rows weigh every column about the same."""
    if not isinstance(matrix, np.ndarray):
        return equilibrate(_telling_rows(matrix))[1]
    room = np.empty((4, matrix.shape[1]))
    density = balance(stored or stored_dense(matrix), len(matrix), room)
    return equilibrate(matrix)[1] if density < 0.5 and matrix.size <= FEW_ENTRIES else room[0]


@kernel
def balance(matrix: Stored, height: int, room: Vector) -> float:
    """Leave the factors in the first row of the room. Returns the share of nonzero entries."""
    scale, sums, squared_sums, row = room[0], room[1], room[2], room[3]
    width, count, passes, nonzero = len(scale), sample_size(height, SAMPLED_ROWS), 0, 0
    while True:  # even out the rows' and the columns' lengths in turn
        for j in range(0 if passes else width):
            scale[j] = 1.0
        clear(sums)
        clear(squared_sums)
        nonzero = 0
        for k in range(count):
            read_row(matrix, drawn(k, count, height), row)
            for j in range(width):
                row[j] *= row[j]
                nonzero += row[j] > 0
            total = dot(row, scale)
            weight = 1 / total if total > 0 else 0.0
            for j in range(width):
                sums[j] += weight * row[j]
                squared_sums[j] += (weight * row[j] * scale[j]) ** 2
        logs = seen = rare = 0.0
        for j in range(width):
            logs, seen = logs + (np.log(sums[j]) if sums[j] > 0 else 0.0), seen + (sums[j] > 0)
            rare += (sums[j] * scale[j]) ** 2 <= LEAST_PER_COLUMN * squared_sums[j]
        least, most = np.inf, 0.0
        for j in range(width):  # an empty column is taken to be like the others
            new = 1 / sums[j] if sums[j] > 0 else np.exp(-logs / max(seen, 1.0))
            least, most, scale[j] = min(least, new / scale[j]), max(most, new / scale[j]), new
        passes += 1
        is_steady = not most > STEADY_RATIO**2 * least or passes == SAMPLE_PASSES
        if (is_steady or passes == 2) and rare and count < height:
            count, passes = sample_size(height, MORE_ROWS * count), 0
        elif is_steady:
            break
    for j in range(width):
        scale[j] = np.sqrt(scale[j])
    return nonzero / max(count * width, 1)


def _telling_rows(matrix: Matrix) -> Matrix:
    """A sample of a sparse matrix that meets every column, or else all of it."""
    height, width = matrix.shape
    count = SAMPLED_PER_COLUMN * width * height // max(matrix.nnz, 1)
    while 2 * count <= height and matrix.nnz > FEW_ENTRIES:
        sample = matrix[spread_out(height, count)].tocsr()
        if np.bincount(sample.indices, minlength=width).min() >= LEAST_PER_COLUMN:
            return sample
        count = 4 * count + 1
    return matrix


def typical_size(values: Vector) -> float:
    """The root mean square of the finite, nonzero values, with outliers cut down. 0 if none."""
    return size_of_sides(-np.abs(values), np.full(len(values), np.inf), np.ones(len(values)))


def size_of_sides(lower: Vector, upper: Vector, factors: Vector) -> float:
    """The typical size of these bounds, each times its factor.

    One that shuts out 0 must be reached, so is no outlier.
    """
    sides = np.column_stack([lower * factors, upper * factors]).ravel()
    return size_of_pairs(sides, np.empty(len(sides), np.intp))


@kernel
def size_of_pairs(values: Vector, labels: Indices) -> float:
    """Each lower bound is followed by its upper one. Both arrays are overwritten."""
    needed, finite, count, ordinary, large = 0.0, 0, 0, 0.0, np.inf
    for k in range(0, len(values), 2):
        gap = min(max(0.0, values[k]), values[k + 1])
        needed += gap * gap if abs(gap) < np.inf else 0.0
    for k in range(len(values)):
        size = abs(values[k])
        finite += size < np.inf
        if 0 < size < np.inf:
            values[count], count = size, count + 1
            ordinary = max(ordinary, size) if size <= LARGE_BOUND else ordinary
            large = min(large, size) if size > LARGE_BOUND else large
    is_leap = ordinary > SIZE_NOISE and large > OUTLYING_BOUND * ordinary
    count = _keep_between(values, count, 0.0, LARGE_BOUND if is_leap else np.inf)
    largest = squares = 0.0
    for k in range(count):
        largest = max(largest, values[k])
    count = _keep_between(values, count, SIZE_NOISE * largest, np.inf)
    cap = OUTLYING_BOUND * select(values, labels, count, (count - 1) // 2) if count else 0.0
    for k in range(count):
        squares += min(values[k], cap) ** 2
    return np.sqrt(max(squares / max(count, 1), needed / max(finite, 1)))


@inner
def _keep_between(values: Vector, count: int, least: float, most: float) -> int:
    kept = 0
    for k in range(count):
        values[kept] = values[k]
        kept += least <= values[k] <= most
    return kept


def _inverse_root(values: NDArray[Any]) -> Vector:
    return 1 / np.sqrt(np.where(values > 0, values, 1))
