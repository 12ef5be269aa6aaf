"""Units in which a typical solution, and the pull on it, have length 1."""

import numpy as np

from insphere._rows.rows import Rows
from insphere._rows.sampling import drawn, sample_size
from insphere._rows.scaling import SIZE_NOISE, size_of_pairs
from insphere._rows.sides import Bounds, at, price_of
from insphere._rows.stored import Stored, find_unit_factors
from insphere._rows.vectors import select
from insphere._runtime.compile import inner, kernel
from insphere._types import Indices, Vector

# Columns whose scales differ by less than this are left alone, so that the balls stay round.
EVEN_ENOUGH = 10.0
# Enough rows to tell how far away a typical facet is.
MEASURED_ROWS = 250
# A row of rounding dust, or one that has faded, lies very far away and tells nothing. So where
# there are this many rows for each unknown, those that need not be met count only if they are
# at least this share as long as the longest. The very longest, this share of all, are left aside.
CHOOSY, TELLING_LENGTH, GIANTS = 5, 0.1, 0.02


def likely_sizes(matrix: Rows, rows: Bounds, columns: Bounds, scale: Vector) -> tuple[float, float]:
    """The length of a solution, and of the soft rows' gradient far from it, under this scale."""
    room = room_to_measure(*matrix.shape)
    return measure_sizes(matrix.stored, matrix.shape[0], rows, columns, scale, *room)


def room_to_measure(height: int, width: int) -> tuple[Vector, Indices]:
    size = 2 * max(width, min(height, 2 * MEASURED_ROWS))
    return np.empty((3, size)), np.empty(size, np.intp)


@kernel
def choose_scale(
    matrix: Stored,
    height: int,
    rows: Bounds,
    columns: Bounds,
    scale: Vector,
    room: Vector,
    some: Indices,
) -> float:
    """Turn balancing factors into the unknowns' units. Returns the soft rows' likely pull."""
    least, most = np.inf, 0.0
    for j in range(len(scale)):
        least, most = min(least, scale[j]), max(most, scale[j])
    for j in range(len(scale) * (most < EVEN_ENOUGH * least)):
        scale[j] = 1.0
    length, pull = measure_sizes(matrix, height, rows, columns, scale, room, some)
    for j in range(len(scale)):  # a column of dust must not get a unit far beyond its box
        box = np.sqrt(len(scale)) * (at(columns.upper, j) - at(columns.lower, j))
        scale[j] = min(length * scale[j], box if box > 0 else np.inf)
    return length * pull


@kernel
def measure_sizes(
    matrix: Stored,
    height: int,
    rows: Bounds,
    columns: Bounds,
    scale: Vector,
    room: Vector,
    some: Indices,
) -> tuple[float, float]:
    width, count, factors, sides = len(scale), sample_size(height, MEASURED_ROWS), room[0], room[1]
    size = pull = 0.0
    for j in range(width):
        room[2, j] = scale[j] * scale[j]
    for k in range(count):
        some[k] = drawn(k, count, height)
    for source in range(3):
        if source == 1:  # as when one row normalises a cone
            count = _shutting_out_origin(rows, height * (count < height), some[: len(some) // 2])
        if source < 2:
            find_unit_factors(matrix, some[:count], room[2], factors)
            for k in range(0 if source else count):
                pull += price_of(rows, some[k]) / factors[k] * height / count
            count = _list_distances(rows, some, count, factors, sides, height >= CHOOSY * width)
        for j in range(width if source == 2 else 0):
            sides[2 * j], sides[2 * j + 1] = at(columns.lower, j), at(columns.upper, j)
            sides[2 * j], sides[2 * j + 1] = sides[2 * j] / scale[j], sides[2 * j + 1] / scale[j]
        found = size_of_pairs(sides[: 2 * (width if source == 2 else count)], some)
        size = found if size <= SIZE_NOISE * found else size
        count = sample_size(height, MEASURED_ROWS)
        if size > SIZE_NOISE:  # else the sides may be what rounding has left of zeros
            break
    return size * np.sqrt(width) or 1.0, pull / np.sqrt(width)


@inner
def _shutting_out_origin(rows: Bounds, height: int, some: Indices) -> int:
    count = 0
    for i in range(height):
        if count < len(some) and (at(rows.lower, i) > 0 or at(rows.upper, i) < 0):
            some[count], count = i, count + 1
    return count


@inner
def _list_distances(
    rows: Bounds, some: Indices, count: int, factors: Vector, sides: Vector, is_choosy: bool
) -> int:
    """Pairs of sides, for the rows that tell. A soft row's are put on both sides of 0."""
    sided = 0
    for k in range(count if is_choosy else 0):
        lower, upper = abs(at(rows.lower, some[k])), abs(at(rows.upper, some[k]))
        sides[sided], sided = factors[k], sided + ((0 < lower < np.inf) | (0 < upper < np.inf))
    place, kept = int(GIANTS * sided + 0.9 * (sided > 1)), 0
    most = select(sides, some[count:], sided, place) / TELLING_LENGTH if sided else np.inf
    for k in range(count):
        lower, upper = at(rows.lower, some[k]), at(rows.upper, some[k])
        if price_of(rows, some[k]):
            lower, upper = -abs(lower), abs(upper)
        sides[2 * kept], sides[2 * kept + 1] = lower * factors[k], upper * factors[k]
        kept += factors[k] <= most or lower > 0 or upper < 0
    return kept
