"""Compiled scans, which take the rows in runs and read only those that could matter."""

from typing import Any, NamedTuple

import numpy as np

from insphere._compile import inner, kernel
from insphere._model.inputs import Indices, Vector
from insphere._rows.access import row_dot, run_dots
from insphere._rows.kernels import RUN

# Memory streams so much faster than it seeks that a run is read whole if this share of it is due.
STREAM_SHARE = 0.25


class Ledger(NamedTuple):
    """What is known of each row."""

    lower: Vector  # a bound that all rows share is stored for one run only
    upper: Vector
    factor: Vector  # brings the row to unit length; 0 until the row is first read
    clear_until: Vector  # the row cannot be reached before the point has travelled this far


class Scratch(NamedTuple):
    """Room for one run of rows."""

    due: Indices
    first: Vector
    second: Vector

    @classmethod
    def make(cls) -> "Scratch":
        return cls(np.empty(RUN + 1, np.intp), np.zeros(RUN), np.zeros(RUN))


@inner
def page(ledger: Ledger, top: int, bottom: int) -> tuple[Vector, Vector, Vector, Vector]:
    """The ledger of one run."""
    lower, upper, factor, clear_until = ledger
    first_lower = top if len(lower) == len(factor) else 0
    first_upper = top if len(upper) == len(factor) else 0
    return lower[first_lower:], upper[first_upper:], factor[top:bottom], clear_until[top:bottom]


@inner
def count_below(values: Vector, limit: float) -> int:
    count = 0
    for k in range(len(values)):
        count += values[k] < limit
    return count


@inner
def list_due(clear_until: Vector, horizon: float, due: Indices) -> int:
    """List the places of the rows that could be reached within the horizon.

    If they are many, the count returned is that of the whole run, and nothing is listed.
    """
    count = count_below(clear_until, horizon)
    if count > STREAM_SHARE * len(clear_until):
        return len(clear_until)
    listed = 0
    for k in range(len(clear_until) if count else 0):
        due[listed] = k
        listed += clear_until[k] < horizon
    return count


@inner
def dots(matrix: Any, top: int, due: Indices, x: Vector, squared: bool, out: Vector) -> None:
    if len(due) == len(out):
        run_dots(matrix, top, x, squared, out)
    else:
        for k in due:
            out[k] = row_dot(matrix, top + k, x, squared)


@inner
def book(run: Any, travelled: float, horizon: float, values: Vector) -> None:
    """Turn the activities of the due rows into slacks, and give the others none."""
    lower, upper, factor, clear_until = run
    for k in range(len(values)):
        slack = min(values[k] - lower[k], upper[k] - values[k]) * factor[k]
        values[k] = slack if clear_until[k] < horizon else np.inf
    for k in range(len(values)):
        clear_until[k] = travelled + values[k] if clear_until[k] < horizon else clear_until[k]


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
def collect(slacks: Vector, top: int, heaps: tuple[Vector, Indices]) -> None:
    """One heap is for the least slacks, and one for those below both their neighbours."""
    least, found = heaps
    for k in range(len(slacks) if count_below(slacks, least[0, 0]) else 0):
        if slacks[k] < least[0, 0]:
            replace_farthest(least[0], found[0], slacks[k], top + k)
    for k in range(1, len(slacks) - 1 if count_below(slacks, least[1, 0]) else 0):
        if slacks[k] < least[1, 0] and np.inf > slacks[k - 1] > slacks[k] <= slacks[k + 1]:
            replace_farthest(least[1], found[1], slacks[k], top + k)


@kernel
def find_nearest(
    matrix: Any,
    ledger: Ledger,
    travelled: float,
    x: Vector,
    col_squares: Vector,
    heaps: tuple[Vector, Indices],
    scratch: Scratch,
    span: tuple[int, int],
) -> int:
    """Fill the heaps with the nearest rows. Returns how many rows were read."""
    read = 0
    for top in range(span[0], span[1], RUN):
        run = page(ledger, top, min(top + RUN, span[1]))
        factor, horizon = run[2], travelled + heaps[0][0, 0]
        due = scratch.due[: list_due(run[3], horizon, scratch.due)]
        if not len(due):
            continue
        read += len(due)
        slacks, squares = scratch.first[: len(factor)], scratch.second[: len(factor)]
        if len(due) == len(factor):
            horizon = np.inf  # all are read, so book all but those to be skipped
        dots(matrix, top, due, x, False, slacks)
        if _any_unmeasured(factor, run[3], horizon):  # while the rows are in the cache anyway
            dots(matrix, top, due, col_squares, True, squares)
            for k in range(len(factor)):
                factor[k] = 1 / np.sqrt(squares[k]) if run[3][k] < horizon else factor[k]
        book(run, travelled, horizon, slacks)
        collect(slacks, top, heaps)
    return read


@inner
def _any_unmeasured(factor: Vector, clear_until: Vector, horizon: float) -> bool:
    count = 0
    for k in range(len(factor)):
        count += (factor[k] == 0) & (clear_until[k] < horizon)
    return count > 0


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
    for top in range(span[0], span[1], RUN):
        lower, upper, _, clear_until = page(ledger, top, min(top + RUN, span[1]))
        horizon = travelled + step * speed
        due = scratch.due[: list_due(clear_until, horizon, scratch.due)]
        if not len(due):
            continue
        activity, rate = scratch.first[: len(clear_until)], scratch.second[: len(clear_until)]
        dots(matrix, top, due, line[0], False, activity)
        dots(matrix, top, due, line[1], False, rate)
        for k in range(len(clear_until)):
            end = activity[k] + step * rate[k]
            if clear_until[k] < horizon and (end < lower[k] or end > upper[k]) and rate[k] != 0:
                step = min(step, ((lower[k] if rate[k] < 0 else upper[k]) - activity[k]) / rate[k])
    return step
