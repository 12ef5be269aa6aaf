"""Solve and check one model after another, with no interpreter in between."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from insphere._checks import errors
from insphere._checks.errors import CHECK_DUALS, CHECK_POINT, MULTIPLY_ROWS, WEIGH, Case, assess
from insphere._model.engine import BURST
from insphere._outer.again.results import PROVED_BOUND, SEARCHES, STEPS, VALUE
from insphere._rows.rows import size_columns
from insphere._rows.scaling import balance
from insphere._rows.sides import at, count_sides
from insphere._rows.vectors import clear, set_multiple
from insphere._runtime.compile import by_reference, inner, kernel
from insphere._sphere.loop import NEEDS_ROOM, PAUSED, SETTLED, advance
from insphere._sphere.resume import NEW_COST, NEW_MATRIX, begin_cold, resume
from insphere._sphere.scan import resting_multiplier
from insphere._sphere.state import ANSWER, HOLDERS, RATE, SCALE, State
from insphere._sphere.units import choose_scale
from insphere._transforms.far_bounds import LEAST_FAR
from insphere._types import Indices, Vector

# Why `solve_load` has returned, besides NEEDS_ROOM and PAUSED: all its models are solved; the next
# is left to the driver; or there may be no room for its duals.
ALL_SOLVED, GIVEN_UP, NO_ROOM_FOR_DUALS = range(NEEDS_ROOM + 1, NEEDS_ROOM + 4)
# The entries of `place`: the model in hand, and whether its run has begun.
IN_HAND, HAS_BEGUN = range(2)


@by_reference
class Load(NamedTuple):
    """Some models of a batch, and room for their answers."""

    changes: Vector  # a row for each model
    current: Vector  # where a row goes: the state and the case read their changing parts here
    change: int  # of what kind
    tol: float
    most_work: float
    most_iterations: int
    place: Indices
    x: Vector
    reduced_costs: Vector
    figures: Vector
    starts: Indices  # of each model's listed duals
    rows: Indices
    duals: Vector
    bits: NDArray[np.uint8]


@by_reference
class Scratch(NamedTuple):
    priced: Indices
    duals: Vector
    activity: Vector
    labels: Indices
    table: Vector
    figures: Vector
    no_misses: Vector
    room: Vector  # for scaling
    sizes: Vector  # of the columns, in its first row


@kernel
def solve_load(state: State, case: Case, load: Load, scratch: Scratch) -> int:
    run, place, work = state.space.run[0], load.place, 0.0
    while place[IN_HAND] < len(load.changes):
        if work > BURST:
            return PAUSED
        if not place[HAS_BEGUN] and not _begin(state, case, load, scratch):
            return GIVEN_UP
        if load.starts[place[IN_HAND]] + state.space.facets.shape[1] > len(load.rows):
            return NO_ROOM_FOR_DUALS
        run.pause_at = min(run.work + BURST, load.most_work)
        event = advance(state, load.most_iterations - run.iterations)[0]
        if event == NEEDS_ROOM or (event == PAUSED and run.work < load.most_work):
            return event
        if event != SETTLED or not _passes(state, case, load, scratch):
            return GIVEN_UP
        work += run.work + run.pass_work
        place[IN_HAND], place[HAS_BEGUN] = place[IN_HAND] + 1, False
    return ALL_SOLVED


@inner
def _begin(state: State, case: Case, load: Load, scratch: Scratch) -> bool:
    """False if the model is not plain, or is unlike the one for which the state was laid out."""
    run, scale = state.space.run[0], state.space.vectors[SCALE][: len(case.cost)]
    set_multiple(load.current, 1.0, load.changes[load.place[IN_HAND]])
    if load.change > NEW_COST:
        bounds, _, _, crossed, largest, _ = count_sides(state.columns, run.width)
        _, _, soft, crossed_rows, largest_side, price = count_sides(state.rows, run.height)
        if crossed or crossed_rows or max(largest, largest_side) >= LEAST_FAR:
            return False
        if bounds != run.bounds or (soft > 0) != (run.soft_rows > 0):
            return False
        run.soft_rows, case.largest_price[0] = soft, price
    if load.change == NEW_MATRIX:
        clear(scratch.sizes[0])
        size_columns(state.matrix, run.height, scratch.sizes)
        balance(state.matrix, run.height, scratch.sizes[1:])
        set_multiple(scale, 1.0, scratch.sizes[1])
        run.least_unit = choose_scale(
            state.matrix, run.height, state.rows, state.columns, scale, scratch.room, scratch.labels
        )
        begin_cold(state)
    resume(state, case.cost, run.height, load.change)
    load.place[HAS_BEGUN] = True
    return True


@inner
def _passes(state: State, case: Case, load: Load, scratch: Scratch) -> bool:
    """Put the answer before the judge, and keep it."""
    run, k, figures = state.space.run[0], load.place[IN_HAND], scratch.figures
    x, count = state.space.vectors[ANSWER][: run.width], _list_duals(state, scratch)
    priced, duals = scratch.priced[:count], scratch.duals[:count]
    clear(figures)
    for field in range(errors.COLUMN_FIELDS):
        clear(scratch.table[field])
    tasks = CHECK_POINT | MULTIPLY_ROWS | CHECK_DUALS | WEIGH
    misses, activity, labels = scratch.no_misses, scratch.activity, scratch.labels
    assess(case, tasks, x, priced, duals, misses, activity, labels, scratch.table, figures)
    for field in errors.POINT_ERROR, errors.DUAL_ERROR, errors.GAP_ERROR:
        if not figures[field] <= load.tol:
            return False
    set_multiple(load.x[k], 1.0, x)
    set_multiple(load.reduced_costs[k], 1.0, scratch.table[errors.REDUCED_COST])
    load.figures[k, VALUE] = figures[errors.OBJECTIVE]
    load.figures[k, PROVED_BOUND] = min(figures[errors.BOUND], figures[errors.OBJECTIVE])
    load.figures[k, STEPS], load.figures[k, SEARCHES] = run.iterations, run.line_searches
    _keep_duals(state, load, priced, duals)
    return True


@inner
def _list_duals(state: State, scratch: Scratch) -> int:
    """Those of the working set, and then those of the resting rows."""
    space, run, count = state.space, state.space.run[0], 0
    for k in range(run.bound_holders, run.holders):
        scratch.priced[count], scratch.duals[count] = space.lists[HOLDERS, k], space.facets[RATE, k]
        count += 1
    for row in range(run.height * run.may_rest):
        scratch.priced[count], scratch.duals[count] = row, resting_multiplier(state, row)
        count += scratch.duals[count] != 0
    return count


@inner
def _keep_duals(state: State, load: Load, priced: Indices, duals: Vector) -> None:
    """As `Duals` holds them."""
    k, height = load.place[IN_HAND], state.space.run[0].height
    bits, count = load.bits[k], load.starts[k]
    for p in range(len(priced)):
        row, is_above = priced[p], duals[p] == -at(state.rows.above, priced[p])
        if is_above | (duals[p] == at(state.rows.below, row)):
            bit = np.uintp(row + height * is_above)
            bits[bit >> 3] |= np.uint8(128) >> np.uint8(bit & 7)
        else:
            load.rows[count], load.duals[count], count = row, duals[p], count + 1
    load.starts[k + 1] = count
