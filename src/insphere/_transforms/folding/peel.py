"""Find an order in which each helper follows from the unknowns and from the helpers before it.

A helper is defined by an equality, or is pushed one way by everything that it appears in, and so
rests on the highest of its floors. Each side of a row is taken by itself, as a half.
"""

from typing import Any, NamedTuple

import numpy as np

from insphere._rows.stored import Stored, entry, extent
from insphere._runtime.compile import by_reference, inner, kernel
from insphere._types import Indices, Vector

# What becomes of a half. A top is left to be checked, once the helpers have their values.
UNTAKEN, ABSENT, FLOOR, TOP, DROPPED_HALF = range(5)
# How a column is pushed: a sum of these. One that is pushed both ways stays an unknown.
DOWN, UP, BOTH_WAYS, PLACED = 1, 2, 3, 4


@by_reference
class Peeling(NamedTuple):
    rows: Stored
    columns: Stored  # the same matrix, transposed
    sides: Vector  # lower and upper
    bounds: Vector
    halves: Any  # for each row, the states of its lower and its upper half
    pushes: Any
    open_columns: Indices  # of each row: those that are not PLACED
    waiting: Indices
    is_waiting: Any
    order: Indices  # the helpers, as they are found
    turns: Vector  # of each column: 1 if it rests on a floor, -1 under a ceiling, 0 if defined
    starts: Indices  # of each helper's floors
    floors: Indices  # their halves, as twice the row plus the side


@kernel
def peel(work: Peeling) -> tuple[int, int]:
    """Returns the number of defined helpers, which come in their order, and of all. The others
    follow in reverse order."""
    defined = count = _find_defined(work)
    width, waiting = len(work.pushes), 0
    for j in range(width):
        waiting = _wake(work, j, waiting) if work.pushes[j] else waiting
    for unpushed in range(-1, width):  # a helper that nothing pushes is tried last
        waiting = _wake(work, unpushed, waiting) if unpushed >= 0 else waiting
        while waiting:
            waiting -= 1
            j = work.waiting[waiting]
            work.is_waiting[j] = False
            down = _count_floors(work, j, 1.0) if work.pushes[j] != UP else 0
            up = _count_floors(work, j, -1.0) if work.pushes[j] != DOWN else 0
            if work.pushes[j] < BOTH_WAYS and max(down, up):
                waiting = _rest(work, j, 1.0 if down >= up else -1.0, count, waiting)
                count += 1
    return defined, count


@inner
def _find_defined(work: Peeling) -> int:
    count = 0
    for first in range(len(work.open_columns)):
        work.floors[len(work.floors) - 1], waiting = first, 1  # the far end serves as a stack
        while waiting:
            row, waiting = work.floors[len(work.floors) - waiting], waiting - 1
            is_plain = work.halves[row, 0] == UNTAKEN and work.halves[row, 1] == UNTAKEN
            if not (is_plain and work.open_columns[row] == 1 and _is_equality(work, row)):
                continue
            j = _open_column(work, row)
            work.halves[row, 0] = work.halves[row, 1] = FLOOR
            work.order[count], work.floors[count], work.starts[count + 1] = j, 2 * row, count + 1
            work.pushes[j], count = PLACED, count + 1
            start, length = extent(work.columns, j)
            for p in range(length):
                other = entry(work.columns, start, p)[0]
                work.open_columns[other] -= 1
                if work.open_columns[other] == 1:
                    waiting += 1
                    work.floors[len(work.floors) - waiting] = other
    return count


@inner
def _is_equality(work: Peeling, row: int) -> bool:
    return bool(work.sides[0, row] == work.sides[1, row])


@inner
def _open_column(work: Peeling, row: int) -> int:
    (start, length), found = extent(work.rows, row), -1
    for p in range(length):
        j = np.intp(entry(work.rows, start, p)[0])
        found = j if j < len(work.pushes) and work.pushes[j] < PLACED else found  # type: ignore[assignment]
    return found


@inner
def _wake(work: Peeling, j: int, waiting: int) -> int:
    if work.pushes[j] >= BOTH_WAYS or work.is_waiting[j]:
        return waiting
    work.waiting[waiting], work.is_waiting[j] = j, True
    return waiting + 1


@inner
def _count_floors(work: Peeling, j: int, turn: float) -> int:
    """0 if some ceiling may yet be another helper's floor."""
    (start, length), floors = extent(work.columns, j), 0
    for p in range(length):
        row, value = entry(work.columns, start, p)
        side = 0 if turn * value > 0 else 1
        is_floor = work.halves[row, side] == UNTAKEN
        is_shared = work.halves[row, 1 - side] == UNTAKEN and work.open_columns[row] > 1
        if is_shared and not (is_floor and _is_equality(work, row)):
            return 0
        floors += is_floor
    return floors + (abs(work.bounds[0 if turn > 0 else 1, j]) < np.inf)


@inner
def _rest(work: Peeling, j: int, turn: float, count: int, waiting: int) -> int:
    """Let it claim its floors, and push the other helpers in them."""
    (start, length), end = extent(work.columns, j), work.starts[count]
    floors, has_bound = _count_floors(work, j, turn), abs(work.bounds[0 if turn > 0 else 1, j])
    work.order[count], work.turns[j], work.pushes[j] = j, turn, PLACED
    for p in range(length):
        row, value = entry(work.columns, start, p)
        side = 0 if turn * value > 0 else 1
        work.open_columns[row] -= 1
        if work.halves[row, side] != UNTAKEN:
            continue
        work.halves[row, side], work.floors[end], end = FLOOR, 2 * np.intp(row) + side, end + 1
        if _is_equality(work, row) and work.halves[row, 1 - side] == UNTAKEN:
            # The other half is left to a partner, as when a residual is split in two. That takes
            # this helper to be on its bound.
            other = FLOOR if floors == 1 else UNTAKEN if has_bound < np.inf else TOP
            work.halves[row, 1 - side] = other
            waiting = _push(work, row, 1 - side, waiting) if other == TOP else waiting
        waiting = _push(work, row, side, waiting)
    work.starts[count + 1] = end
    return waiting


@inner
def _push(work: Peeling, row: int, side: int, waiting: int) -> int:
    """Each helper in this half is best moved the way that eases it."""
    start, length = extent(work.rows, row)
    for p in range(length):
        j, value = entry(work.rows, start, p)
        if j < len(work.pushes) and work.pushes[j] < PLACED:
            work.pushes[j] |= UP if (value > 0) == (side == 0) else DOWN
            waiting = _wake(work, np.intp(j), waiting)  # type: ignore[arg-type]
    return waiting
