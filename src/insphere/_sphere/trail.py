"""The engine's own figures for each iteration, and its answer. They prove nothing."""

import numpy as np

from insphere._rows.digits import shorten
from insphere._rows.sides import at
from insphere._rows.vectors import dot, norm, set_multiple
from insphere._runtime.compile import inner
from insphere._sphere.products import find_bend
from insphere._sphere.schedule import SLACK_ROUNDING
from insphere._sphere.state import (
    ANSWER,
    BEST,
    CENTRE,
    COST,
    DUAL,
    GRADIENT,
    HELD,
    HIGH,
    HOLDERS,
    LOW,
    LOWEST,
    MOVE,
    OFFSET,
    OVERLAP,
    RATE,
    RESTING,
    SCALE,
    UNIT,
    State,
)

# A slope this small, beside a cost of length 1, is rounding. It is priced over this distance.
SLOPE_ROUNDING, LIKELY_REACH = 1e-10, 10.0
# The searches update the gradient, and so gather about this much rounding in it.
GATHERED_ROUNDING = 1e-12


@inner
def record(state: State) -> None:
    run, vectors, facets = state.space.run[0], state.space.vectors, state.space.facets
    objective = dot(vectors[COST], vectors[LOWEST]) + dot(vectors[RESTING], vectors[LOWEST])
    half, miss = 0.5 * find_bend(state.space, LOWEST, 1.0), 0.0
    objective, value = objective + run.resting_value + half, run.resting_value - half
    for k in range(run.size):
        value += facets[HELD, k] / facets[UNIT, k] * facets[OFFSET, k]
        overlap = facets[OVERLAP, k] - run.radius
        price = facets[HIGH, k] if overlap > 0 else facets[LOW, k]
        if abs(price) == np.inf:
            miss = max(miss, abs(overlap))
        elif price:
            objective += price / facets[UNIT, k] * overlap
    # Once a point has been strictly inside, only another such can replace it.
    is_met = not (run.radius or run.has_been_inside) and miss <= SLACK_ROUNDING * norm(
        vectors[CENTRE]
    )
    is_better = (run.is_inside or is_met) and objective < run.best_objective
    if is_better:
        run.best_objective = objective
    is_feasible, line = run.best_objective < np.inf, state.trail[run.iterations % len(state.trail)]
    if is_better or not is_feasible:
        set_multiple(vectors[BEST], 1.0, vectors[LOWEST])
    run.bound = max(run.bound, value + _least_gain(state) - GATHERED_ROUNDING)
    line[0], line[1] = (
        run.unit * (run.best_objective if is_feasible else objective),
        run.unit * run.bound,
    )
    line[2], line[3] = run.fit * run.least_scale if run.is_inside else 0.0, is_feasible
    line[4], line[5] = 0.0 if is_feasible else max(miss, -run.least_slack), run.radius


@inner
def write_answer(state: State) -> None:
    """Set ANSWER, exactly on the bounds that hold it, and as each holder's RATE its dual.

    Both lose the noise in their last digits.
    """
    run, vectors, facets = state.space.run[0], state.space.vectors, state.space.facets
    x, holders, bounds = vectors[ANSWER][: run.width], state.space.lists[HOLDERS], 0
    for j in range(run.width):
        x[j] = vectors[LOWEST, j] * vectors[SCALE, j]
    shorten(x, run.least_scale)
    for j in range(run.width):
        x[j] = min(max(x[j], at(state.columns.lower, j)), at(state.columns.upper, j))
    while bounds < run.holders and holders[bounds] < 0:
        j = holders[bounds] + run.width
        x[j] = at(state.columns.lower if facets[DUAL, bounds] > 0 else state.columns.upper, j)
        bounds += 1
    set_multiple(facets[RATE][: run.holders], 1.0, facets[DUAL])
    shorten(facets[RATE][bounds : run.holders], 0.0)
    run.bound_holders = bounds


@inner
def _least_gain(state: State) -> float:
    """The least that the Lagrangian's gradient times a point within the bounds can be."""
    run, vectors, least = state.space.run[0], state.space.vectors, 0.0
    for j in range(run.width):
        slope = run.stiffness * vectors[GRADIENT, j] - vectors[MOVE, j] / run.prox_step
        side = at(state.columns.lower, j) if slope > 0 else at(state.columns.upper, j)
        if abs(side) < np.inf:
            least += slope * side / vectors[SCALE, j]
        elif abs(slope) <= SLOPE_ROUNDING:
            least -= abs(slope) * (LIKELY_REACH + abs(vectors[CENTRE, j]))
        else:
            return -np.inf
    return least
