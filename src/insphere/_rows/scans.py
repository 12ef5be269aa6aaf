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


@kernel
def find_nearest(
    matrix: Any,
    ledger: Ledger,
    travelled: float,
    x: Vector,
    col_squares: Vector,
    heap: tuple[Vector, Indices],
    scratch: Scratch,
    span: tuple[int, int, int],
) -> int:
    """Fill the heap with the rows of least slack. Returns how many rows were read."""
    (slacks, nearest), (start, stop, step), (_, activity, squares) = heap, span, scratch
    read = 0
    for top in range(start, stop, RUN * step):
        run = range(top, min(top + RUN * step, stop), step)
        rows = scratch.rows[: list_due(ledger, travelled + slacks[0], run, scratch.rows)]
        read += len(rows)
        dots(matrix, rows, x, False, activity)
        unread = 0
        for row in rows:
            unread += ledger.factor[row] == 0
        if unread:  # while the rows are in the cache anyway
            dots(matrix, rows, col_squares, True, squares)
            for k in range(len(rows)):
                ledger.factor[rows[k]] = 1 / np.sqrt(squares[k])
        for k in range(len(rows)):
            row = np.uintp(rows[k])
            if ledger.clear_until[row] < np.inf:
                above = activity[k] - bound_of(ledger.lower, rows[k])
                slack = (
                    min(above, bound_of(ledger.upper, rows[k]) - activity[k]) * ledger.factor[row]
                )
                ledger.clear_until[row] = travelled + slack
                if slack < slacks[0]:
                    replace_farthest(slacks, nearest, slack, rows[k])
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
