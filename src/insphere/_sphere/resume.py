"""Begin a new run from where the last one ended, on a model that has changed.

The point, H and the working set with its multipliers are kept. There is no ball: the old optimum
lies on the boundary, and a ball would push the point away from it.
"""

import numpy as np

from insphere._rows.sides import at
from insphere._rows.vectors import norm
from insphere._runtime.compile import inner, kernel
from insphere._sphere.curvature import IS_ROOT, STORED, restart
from insphere._sphere.scan import resting_multiplier, resting_side
from insphere._sphere.schedule import FIRST_PROX_STEP
from insphere._sphere.smoothing import SHORT_PROX_STEP, SOFT_SHARE, warm_band
from insphere._sphere.state import (
    BETWEEN,
    CENTRE,
    CLEAR_UNTIL,
    COST,
    HELD,
    IS_SOFT,
    OWNERS,
    POINT,
    SCALE,
    SIGN,
    UNTRIED,
    State,
)
from insphere._types import Vector

# What has changed. Each may include those before it.
NEW_COST, NEW_SIDES, NEW_MATRIX = range(3)


@kernel
def resume(state: State, cost: Vector, height: int, change: int) -> None:
    """Rows may have been added, up to this height. The first run is taken as it was set up."""
    run, vectors = state.space.run[0], state.space.vectors
    if run.work:
        for j in range(run.width):
            vectors[POINT, j] = vectors[CENTRE, j] * vectors[SCALE, j]
            vectors[COST, j] = cost[j] * vectors[SCALE, j]
        _find_members(state, height, max(run.least_unit, norm(vectors[COST])) / run.unit)
        if not run.is_whole:
            _forget_rows(state, height, change)
    for j in range(run.width):
        vectors[COST, j] = cost[j]
    run.height, run.size, run.admitted, run.permanent = height, 0, 0, run.bounds
    run.work = run.radius = run.inside_radius = run.passed = 0.0
    run.iterations = run.centrings = run.line_searches = run.misses = run.round_searches = 0
    run.is_under_way = run.is_inside = run.has_been_inside = run.set_was_good = False
    run.stiffness, run.prox_step, run.is_resuming = 1.0, FIRST_PROX_STEP, True
    if run.soft_rows:
        run.band, run.prox_step = warm_band(run.soft_rows, run.width), SHORT_PROX_STEP
        run.is_unseen, run.is_resuming = not run.is_whole, False
        _forget_curvature(state)  # it fits the few rows that were last in play, and not a band


@inner
def begin_cold(state: State) -> None:
    """Leave `resume` nothing to keep. For a model whose working set holds every row."""
    run, vectors = state.space.run[0], state.space.vectors
    for j in range(run.width):
        nearest = min(max(at(state.columns.lower, j), 0.0), at(state.columns.upper, j))
        vectors[CENTRE, j] = nearest / vectors[SCALE, j]
    _forget_curvature(state)
    run.size, run.work, run.unit = 0, 1.0, 1.0


@inner
def _forget_curvature(state: State) -> None:
    curvature = state.space.curvature
    restart(curvature, curvature.counts[STORED], 0, curvature.counts[IS_ROOT] > 0)
    curvature.scale[0] = 1 / SOFT_SHARE if state.space.run[0].soft_rows else 1.0


@inner
def _find_members(state: State, height: int, growth: float) -> None:
    """List the bounds and the working set's rows as found, with their multipliers times the growth.

    Soft rows are left out, or start in the middle of their range, as after a sample.
    """
    run, facets, owners = state.space.run[0], state.space.facets, state.space.lists[OWNERS]
    count = run.width + height * run.is_whole
    for k in range(count):
        state.found[k] = k - run.width
        state.arrivals[k] = np.nan if run.soft_rows and k >= run.width else 0.0
    for k in range(run.size):
        row, place = owners[k], owners[k] + run.width
        if row >= 0 and not run.is_whole:
            state.places[row], state.screening[CLEAR_UNTIL, row] = BETWEEN, -np.inf
        if facets[IS_SOFT, k]:
            continue
        is_first = k == 0 or owners[k - 1] != row or facets[IS_SOFT, k - 1] > 0
        if row >= 0 and not run.is_whole:
            place, count = count - 1 + is_first, count + is_first
        state.found[place] = row
        held = (growth or 1.0) * facets[SIGN, k] * facets[HELD, k]
        state.arrivals[place] = held if is_first else state.arrivals[place] + held
    run.found = count


@inner
def _forget_rows(state: State, height: int, change: int) -> None:
    """Have the next scan read them all, if they may have moved."""
    run = state.space.run[0]
    for row in range(height):
        state.standings[row] = UNTRIED
    if change >= NEW_SIDES or run.soft_rows:
        for row in range(height):
            state.screening[CLEAR_UNTIL, row] = -np.inf
        for row in range(height * run.may_rest * (not run.soft_rows)):  # those are sorted afresh
            if not abs(resting_multiplier(state, row)) + abs(resting_side(state, row)) < np.inf:
                state.places[row] = BETWEEN
    run.is_unread, run.is_stale = change >= NEW_MATRIX, run.may_rest and not run.soft_rows
