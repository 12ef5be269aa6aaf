"""Compiled scans, which read only the rows that could matter."""

from typing import Any, NamedTuple

import numpy as np

from insphere._compile import inner, kernel
from insphere._model.inputs import Indices, Vector
from insphere._rows.access import row_dot, run_dots
from insphere._rows.kernels import RUN

# Memory streams so much faster than it seeks that a run is read whole if this share of it is due.
STREAM_SHARE = 0.3


class Ledger(NamedTuple):
    """What is known of each row."""

    lower: Vector  # a bound that all rows share is stored once
    upper: Vector
    factor: Vector  # brings the row to unit length; 0 until the row is first read
    clear_until: Vector  # the row cannot be reached before the point has travelled this far


class Scratch(NamedTuple):
    """Room for one run of rows."""

    rows: Indices
    first: Vector
    second: Vector

    @classmethod
    def make(cls) -> "Scratch":
        return cls(np.empty(RUN, np.intp), np.empty(RUN), np.empty(RUN))


@inner
def bound_of(bounds: Vector, row: int) -> float:
    return bounds[min(row, len(bounds) - 1)]


@inner
def list_due(ledger: Ledger, horizon: float, run: range, rows: Indices) -> int:
    """List the rows of this run that could be reached within the horizon, or else the whole run."""
    count = 0
    for row in run:  # most runs end after this quick count
        count += ledger.clear_until[np.uintp(row)] < horizon
    if count > STREAM_SHARE * len(run):
        horizon = np.inf
    elif not count:
        return 0
    count = 0
    for row in run:
        rows[count] = row
        count += ledger.clear_until[np.uintp(row)] <= horizon
    return count


@inner
def dots(matrix: Any, rows: Indices, x: Vector, squared: bool, out: Vector) -> None:
    if len(rows) and rows[-1] - rows[0] == len(rows) - 1:
        run_dots(matrix, rows[0], x, squared, out[: len(rows)])
    else:
        for k in range(len(rows)):
            out[k] = row_dot(matrix, rows[k], x, squared)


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


@inner
def measure(matrix: Any, ledger: Ledger, rows: Indices, col_squares: Vector, out: Vector) -> None:
    """Find the lengths of rows on their first visit, while they are in the cache anyway."""
    unread = 0
    for row in rows:
        unread += ledger.factor[np.uintp(row)] == 0
    if unread:
        dots(matrix, rows, col_squares, True, out)
        for k in range(len(rows)):
            ledger.factor[np.uintp(rows[k])] = 1 / np.sqrt(out[k])


@inner
def book_slacks(ledger: Ledger, travelled: float, rows: Indices, values: Vector) -> None:
    """Turn activities into slacks. A row that is clear for ever is one to skip."""
    for k in range(len(rows)):
        row, lower, upper = (
            np.uintp(rows[k]),
            bound_of(ledger.lower, rows[k]),
            bound_of(ledger.upper, rows[k]),
        )
        slack = min(values[k] - lower, upper - values[k]) * ledger.factor[row]
        values[k] = slack if ledger.clear_until[row] < np.inf else np.inf
        ledger.clear_until[row] = travelled + values[k]


@inner
def is_valley(slacks: Vector, k: int) -> bool:
    return 0 < k < len(slacks) - 1 and slacks[k - 1] > slacks[k] and slacks[k] <= slacks[k + 1]


@kernel
def find_nearest(
    matrix: Any,
    ledger: Ledger,
    travelled: float,
    x: Vector,
    col_squares: Vector,
    heaps: tuple[Vector, Indices],
    scratch: Scratch,
    span: tuple[int, int, int],
) -> int:
    """Fill one heap with the rows of least slack, and one with those that are nearer than both
    their neighbours. Returns how many rows were read."""
    (least, found), (start, stop, step), slacks = heaps, span, scratch.first
    read = 0
    for top in range(start, stop, RUN * step):
        run = range(top, min(top + RUN * step, stop), step)
        rows = scratch.rows[: list_due(ledger, travelled + least[0, 0], run, scratch.rows)]
        read += len(rows)
        dots(matrix, rows, x, False, slacks)
        measure(matrix, ledger, rows, col_squares, scratch.second)
        book_slacks(ledger, travelled, rows, slacks)
        for k in range(len(rows)):
            if slacks[k] < least[0, 0]:
                replace_farthest(least[0], found[0], slacks[k], rows[k])
            if slacks[k] < least[1, 0] and is_valley(slacks[: len(rows)], k):
                replace_farthest(least[1], found[1], slacks[k], rows[k])
    return read


@kernel
def longest_step(
    matrix: Any,
    ledger: Ledger,
    travelled: float,
    line: tuple[Vector, Vector],
    speed: float,
    step: float,
    scratch: Scratch,
    span: tuple[int, int],
) -> float:
    """Shorten a step along a line from a feasible point until it crosses no row."""
    (x, direction), (start, stop), (_, activity, rate) = line, span, scratch
    for top in range(start, stop, RUN):
        run = range(top, min(top + RUN, stop))
        rows = scratch.rows[: list_due(ledger, travelled + step * speed, run, scratch.rows)]
        dots(matrix, rows, x, False, activity)
        dots(matrix, rows, direction, False, rate)
        for k in range(len(rows)):
            end = activity[k] + step * rate[k]
            lower, upper = bound_of(ledger.lower, rows[k]), bound_of(ledger.upper, rows[k])
            if (end < lower or end > upper) and rate[k] != 0:
                step = min(step, ((lower if rate[k] < 0 else upper) - activity[k]) / rate[k])
    return step
