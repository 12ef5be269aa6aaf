"""Passes over the rows outside the working set.

A slack changes no faster than the point moves. So a scan books the distance travelled, and does
not read a row again until the point could have come near it.
"""

import numpy as np

from insphere._rows.sides import at
from insphere._rows.stored import RUN, find_unit_factors, multiply_rows, subtract_rows, unsigned
from insphere._rows.vectors import clear, distance, either, norm, select, set_multiple
from insphere._runtime.compile import inner, routine
from insphere._runtime.team import PARTS, claim, finish, is_open, parts_for, post, share_of
from insphere._sphere.products import SCAN, SUM_RESTING, add_up
from insphere._sphere.schedule import SLACK_ROUNDING
from insphere._sphere.state import (
    ABOVE,
    BELOW,
    CLEAR_UNTIL,
    FACTOR,
    NEEDED,
    PRUNED,
    RESTING,
    SCALE,
    SCANNED,
    SCANNED_X,
    SQUARED_SCALE,
    State,
)
from insphere._types import Vector

# Each move is booked as longer by this share of the distances in play, to cover rounding.
ROUNDING_ALLOWANCE = 1e-13
# Memory streams so much faster than it seeks that a run of rows is read whole if this share of it
# is due, or the second share if the matrix is stored by columns.
STREAM_SHARE, STREAM_SHARE_BY_COLUMNS = 0.4, 0.08


@routine
def scan(state: State, vector: int, wanted: int, horizon: float, stretch_horizon: float) -> float:
    """Find so many of the rows nearest to this point, within a horizon. Returns the least slack.

    On a fine grid the nearest all lie in one place. So the rows are cut into stretches, and the
    nearest of each is found too, within its own horizon.
    """
    run, vectors, slacks, found = (
        state.space.run[0],
        state.space.vectors,
        state.arrivals,
        state.found,
    )
    point, stretches = vectors[vector], run.stretches
    run.travelled += ROUNDING_ALLOWANCE * (run.travelled + norm(point))
    run.travelled += distance(point, vectors[SCANNED])
    set_multiple(vectors[SCANNED], 1.0, point)
    for j in range(run.width):
        vectors[SCANNED_X, j] = point[j] * vectors[SCALE, j]
    run.wanted = wanted = min(wanted, (len(found) - stretches) // (2 * run.threads))
    run.horizon, run.stretch_horizon = horizon, stretch_horizon
    parts = share_pass(state, SCAN)
    edge = select(slacks[stretches:], found[stretches:], 2 * wanted * parts, wanted)
    run.clearance = min(edge, horizon) - SLACK_ROUNDING * norm(point)
    least, count = horizon, 0
    for k in range(stretches + wanted):
        if slacks[k] < np.inf:
            least, row = min(least, slacks[k]), found[k]
            found[count] = row
            if slacks[k] < run.radius and state.standings[row] == PRUNED:
                state.standings[row] = NEEDED
            slacks[count] = np.nan if run.is_sorting else resting_multiplier(state, row)
            count += 1
    run.found, run.admitted, run.is_sorting, run.is_unread = count, 0, False, False
    return least


@inner
def sum_resting(state: State) -> None:
    """Work out afresh how the rows outside the working set pull on the ball."""
    run, vectors = state.space.run[0], state.space.vectors
    parts, run.resting_value = share_pass(state, SUM_RESTING), 0.0
    add_up(state.space, parts)
    for part in range(parts):
        run.resting_value += state.activities[part, RUN] / run.unit
    for j in range(run.width):
        vectors[RESTING, j] = state.space.sums[0, j] * vectors[SCALE, j] / run.unit
    run.is_stale = False


@inner
def resting_side(state: State, row: int) -> float:
    lower, upper = at(state.rows.lower, row), at(state.rows.upper, row)
    return either(state.places[unsigned(row)] == BELOW, lower, upper)


@inner
def resting_multiplier(state: State, row: int) -> float:
    place = state.places[unsigned(row)]
    below, above = at(state.rows.below, row), at(state.rows.above, row)
    return either(place == BELOW, below, 0.0) - either(place == ABOVE, above, 0.0)


@routine
def share_pass(state: State, job: int) -> int:
    """Do a pass with whatever help there is. Returns the number of its parts."""
    run, board = state.space.run[0], state.space.board
    parts = board[PARTS] = parts_for(run.pass_work, run.threads)
    post(board, job)
    while is_open(board):
        part = claim(board)
        if part >= 0:
            pass_part(state, job, part, parts)
            finish(board)
    for part in range(parts):
        run.work += run.pass_work * state.due[part, RUN] / run.height
    run.work += run.height
    return parts


@inner
def pass_part(state: State, job: int, part: int, parts: int) -> None:
    """The last entry of the part's row of `due` is left with the number of rows read."""
    run, due = state.space.run[0], state.due[part]
    span = (run.height - 1) // run.stretches + 1
    first, last = share_of(0, run.stretches, part, parts)
    stop, read, limit, count = min(last * span, run.height), 0, run.horizon, 0
    start = run.stretches + 2 * run.wanted * part
    if job == SCAN:
        for k in range(first, last):
            state.arrivals[k] = np.inf
        for k in range(start, start + 2 * run.wanted):
            state.arrivals[k] = np.inf
    clear(state.space.sums[part])
    state.activities[part, RUN] = 0.0
    for top in range(first * span, stop, RUN):
        size = min(RUN, stop - top)
        if job == SCAN:
            size = _list_due(state, part, top, size, max(limit, run.stretch_horizon))
            _read_slacks(state, part, size)
            limit, count = _collect(state, part, size, span, start, limit, count)
        else:
            size = _subtract_resting(state, part, top, size)
        read += size
    due[RUN] = read


@inner
def _list_due(state: State, part: int, top: int, size: int, horizon: float) -> int:
    """List the rows of a run that could lie within the horizon, or all if those are many."""
    due, clear_until = state.due[part], state.screening[CLEAR_UNTIL][top:]
    reach, count = state.space.run[0].travelled + horizon, 0
    for k in range(size):
        count += clear_until[k] < reach
    if count > size * (STREAM_SHARE if state.matrix.column_step == 1 else STREAM_SHARE_BY_COLUMNS):
        for k in range(size):
            due[k] = top + k
        return size
    listed = k = 0
    while listed < count:
        due[unsigned(listed)] = top + k
        listed, k = listed + (clear_until[unsigned(k)] < reach), k + 1
    return count


@inner
def _read_slacks(state: State, part: int, size: int) -> None:
    """Of the due rows."""
    run, vectors = state.space.run[0], state.space.vectors
    due, values = state.due[part][:size], state.activities[part]
    if run.is_unread:
        find_unit_factors(state.matrix, due, vectors[SQUARED_SCALE], values)
        for k in range(size):
            state.screening[FACTOR, unsigned(due[k])] = values[k]
    multiply_rows(state.matrix, due, vectors[SCANNED_X], values)
    together = size if size and due[size - 1] - due[0] < size else 1
    for k in range(0, size, together):
        _book(state, due[k], values[k : k + together])


@inner
def _book(state: State, top: int, values: Vector) -> None:
    """Turn the activities of neighbouring rows into slacks, each from the side on which it rests.

    A row that is to be skipped gets none.
    """
    run, lower, upper = state.space.run[0], state.rows.lower, state.rows.upper
    factors, clear_until = state.screening[FACTOR][top:], state.screening[CLEAR_UNTIL][top:]
    places, travelled = state.places[top:], run.travelled
    for k in range(len(values) if run.is_sorting else 0):
        is_below = (values[k] < at(lower, top + k)) & (at(state.rows.below, top + k) < np.inf)
        is_above = (values[k] > at(upper, top + k)) & (at(state.rows.above, top + k) < np.inf)
        places[k] = BELOW * is_below + ABOVE * is_above if clear_until[k] < np.inf else places[k]
    for k in range(len(values)):
        short, over = at(lower, top + k) - values[k], values[k] - at(upper, top + k)
        slack = short if places[k] == BELOW else over if places[k] == ABOVE else -max(short, over)
        values[k] = slack * factors[k] if clear_until[k] < np.inf else np.inf
        clear_until[k] = travelled + values[k]


@inner
def _collect(
    state: State, part: int, size: int, span: int, start: int, limit: float, count: int
) -> tuple[float, int]:
    """Add the rows nearer than the limit to the part's list, which is halved when it is full."""
    run, due, values = state.space.run[0], state.due[part], state.activities[part]
    slacks, found, wanted = state.arrivals[start:], state.found[start:], run.wanted
    stretch_horizon, stretch, end = run.stretch_horizon, 0, 0
    for k in range(size):
        if values[k] < limit:
            slacks[count], found[count], count = values[k], due[k], count + 1
            if count == 2 * wanted:
                limit, count = select(slacks, found, count, wanted), wanted
        if values[k] < stretch_horizon:
            if due[k] >= end:
                stretch = due[k] // span
                end = (stretch + 1) * span
            if values[k] < state.arrivals[stretch]:
                state.arrivals[stretch], state.found[stretch] = values[k], due[k]
    return limit, count


@inner
def _subtract_resting(state: State, part: int, top: int, size: int) -> int:
    """The last entry of the part's `activities` gathers the multipliers times their sides."""
    due, weights, count, value = state.due[part], state.activities[part], 0, 0.0
    for row in range(top, top + size):
        weight = resting_multiplier(state, row)
        due[unsigned(count)], weights[unsigned(count)] = row, weight
        value += weight * either(weight != 0, resting_side(state, row), 0.0)
        count += weight != 0
    weights[RUN] += value
    subtract_rows(state.matrix, due[:count], weights, state.space.sums[part])
    return count
