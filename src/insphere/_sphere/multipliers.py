"""From the multipliers to the working set's springs, and back: the multiplier update."""

import numpy as np

from insphere._rows.vectors import add_multiple, clear, norm, set_multiple
from insphere._runtime.compile import inner, routine
from insphere._sphere.products import add_bend, find_bend, find_rates, list_facets, sum_pushes
from insphere._sphere.schedule import after_change
from insphere._sphere.smoothing import aim
from insphere._sphere.state import (
    BENT,
    CENTRE,
    COST,
    DUAL,
    HELD,
    HIGH,
    HOLDERS,
    IS_SOFT,
    IS_WALL,
    LEAST,
    LOW,
    MOST,
    MOVE,
    NET,
    OFFSET,
    OVERLAP,
    OWNERS,
    POINT,
    RATE,
    RESTING,
    SIGN,
    UNIT,
    Workspace,
)


@inner
def load_springs(space: Workspace) -> None:
    """All of them if a centring begins, or else those that have joined since."""
    run, facets = space.run[0], space.facets
    if not run.is_under_way:
        set_multiple(space.vectors[CENTRE], 1.0, space.vectors[POINT])
        clear(space.vectors[MOVE])
        run.loaded = run.searches = run.rounds = 0
    measure_overlaps(space, run.loaded)
    if not run.is_under_way:
        if run.soft_rows:
            aim(space)
        _find_net_gradient(space)
        if run.is_resuming:
            after_change(run, norm(space.vectors[NET]))
    for k in range(run.loaded, run.size):
        unit = run.stiffness * facets[UNIT, k]
        facets[LEAST, k] = (facets[LOW, k] - facets[HELD, k]) / unit
        facets[MOST, k] = (facets[HIGH, k] - facets[HELD, k]) / unit
    run.loaded, run.is_under_way = run.size, True


@routine
def measure_overlaps(space: Workspace, start: int) -> None:
    """Of the ball at CENTRE, with the facets from this one on. They are left listed."""
    run, facets = space.run[0], space.facets
    list_facets(space, start, run.size)
    find_rates(space, CENTRE)
    for k in range(start, run.size):
        slack = facets[RATE, k - start] - facets[OFFSET, k]
        facets[OVERLAP, k] = run.radius * facets[IS_WALL, k] - slack
    run.work += run.entries * run.listed / max(run.size, 1)


@inner
def _find_net_gradient(space: Workspace) -> None:
    run, facets, vectors = space.run[0], space.facets, space.vectors
    total = 0.0
    for k in range(run.size):
        facets[RATE, k] = facets[HELD, k] / facets[UNIT, k]
        total += abs(facets[RATE, k])
    sum_pushes(space)
    set_multiple(vectors[NET], 1.0, vectors[COST])
    add_multiple(vectors[NET], 1.0, vectors[RESTING])
    run.gradient_terms = norm(vectors[NET]) + norm(facets[RATE][: run.size])
    if find_bend(space, POINT, 1.0):
        run.gradient_terms += norm(vectors[BENT])
    add_bend(space, vectors[NET], 1.0)
    add_multiple(vectors[NET], 1.0, space.sums[0])
    run.total_multiplier = total


@inner
def largest_push(space: Workspace) -> float:
    facets, largest = space.facets, 0.0
    for k in range(space.run[0].size):
        push = min(max(facets[OVERLAP, k], facets[LEAST, k]), facets[MOST, k])
        largest = max(largest, abs(push))
    return largest


@inner
def update_multipliers(space: Workspace, overlap: float) -> None:
    """End a centring whose largest push is this. Each multiplier takes on its spring's push."""
    run, facets, lists = space.run[0], space.facets, space.lists
    count, on_row, passed = 0, 0.0, 0.0
    for k in range(run.size):
        pressed, low, high = facets[OVERLAP, k], facets[LOW, k], facets[HIGH, k]
        # A multiplier that is clipped lies exactly on the end of its range.
        held = facets[HELD, k] + run.stiffness * facets[UNIT, k] * pressed
        held = low if pressed <= facets[LEAST, k] else max(held, low)
        held = high if pressed >= facets[MOST, k] else min(held, high)
        facets[HELD, k], on_row = held, on_row + facets[SIGN, k] * held
        passed += facets[SIGN, k] * facets[IS_SOFT, k] * (pressed > 0)
        if k + 1 == run.size or lists[OWNERS, k + 1] != lists[OWNERS, k]:
            lists[HOLDERS, np.uintp(count)], facets[DUAL, np.uintp(count)] = (
                lists[OWNERS, k],
                on_row,
            )
            count, on_row = count + (on_row != 0), 0.0
    run.earlier_overlap, run.overlap = run.overlap, overlap
    run.earlier_passed, run.passed = run.passed, passed
    run.holders, run.centrings, run.is_under_way = count, run.centrings + 1, False
