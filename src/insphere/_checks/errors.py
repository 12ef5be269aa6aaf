"""What `optimal` and `feasible` promise. Every row and column is judged against its own size.

An error is a violation divided by that size, so an answer passes when each is at most `tol`.
"""

from typing import NamedTuple

import numpy as np

from insphere._rows.sides import Bounds, at
from insphere._rows.stored import Stored, add_weighed_row, multiply, weigh_row
from insphere._rows.vectors import either
from insphere._runtime.compile import by_reference, inner, kernel
from insphere._types import Indices, Vector

# Large terms that cancel leave rounding behind, so a sum's size includes this share of its terms.
CANCELLATION = 1e-3
# That room is capped, so that a huge answer cannot excuse itself.
MOST_CANCELLATION = 1e4
# A row's size is at most this, plus this share of its terms: at the default tolerance, a miss of
# 1e-6 and about twenty roundings.
MOST_ROOM, ROOM_FOR_ROUNDING = 100.0, 2e-7
# With terms this large, rounding could hide a violation.
HUGE_TERMS = 1e10
# The objective is a single sum, so it needs room for its own rounding only.
OBJECTIVE_CANCELLATION = 1e-6
# A bound this many times a variable's size is far, and a reduced cost this share of its terms is
# rounding.
FAR_BOUND, COST_ROUNDING = 1e3, 1e-13
# A row that rests on a soft side passes it by rounding, about this share of its value. That much of
# the penalty is no gap, up to this share of the objective.
PENALTY_ROUNDING, MOST_PENALTY_ROUNDING = 1e-15, 1e-7
# The terms of Q x grow with the distance from the origin, though the gradient does not. So they
# count for only this share in what a reduced cost may miss by, which still covers their rounding.
CURVED_SHARE = 0.01

# The rows of a table that has a column for each of the model's. The first three are the `Sums` of
# the duals' product. A residual is a reduced cost whose sign no bound allows.
PRODUCT, TERMS, LARGEST, REDUCED_COST, RESIDUAL, COST_ERROR = range(6)
BOUND_ERROR = 6
# Given for a quadratic objective: Q x, the sizes of its terms, and each row's largest entry.
CURVED, CURVED_TERMS, CURVED_LARGEST, COLUMN_FIELDS = range(7, 11)
# The figures of a point. If its terms may be huge and no misses are given, only ROW_TERMS is set.
POINT_ERROR, PENALTY, ROUNDING_OF_PENALTY, PRICED_MISSES, ROW_TERMS = range(5)
# Those of duals with it. DUAL_VALUE is added to, and DROPPED counts the duals that are set to 0.
DUAL_ERROR, GAP_ERROR, OBJECTIVE, DUAL_VALUE, BOUND, DROPPED = range(5, 11)
COLUMN_TERMS, FIGURES = 11, 12  # the most that any column has
# What `assess` is to do. Without MULTIPLY, the activities are given; without WEIGH, the sums are.
CHECK_POINT, MULTIPLY_ROWS, CHECK_DUALS, WEIGH, EXCUSE = 1, 2, 4, 8, 16


@by_reference
class Case(NamedTuple):
    """A model that is to be minimised."""

    matrix: Stored
    rows: Bounds
    columns: Bounds
    cost: Vector
    column_sizes: Vector
    offset: float
    largest_price: Vector  # of a soft side; one number, which a batch can change


@kernel
def assess(
    case: Case,
    tasks: int,
    x: Vector,
    priced: Indices,
    duals: Vector,
    given: Vector,
    activity: Vector,
    run: Indices,
    table: Vector,
    figures: Vector,
) -> None:
    """Clips the duals to what their sides allow, and turns each activity into its row's error.

    `given` may hold how far each row is short of its lower side and over its upper one. If the
    matrix cannot be read, it also holds each row's terms and largest entry. `run` is spare room.
    """
    if tasks & CHECK_DUALS:
        _weigh_duals(case, priced, duals, tasks & WEIGH > 0, table, figures)
    if tasks & MULTIPLY_ROWS:
        multiply(case.matrix, x, activity, run, 0, len(activity))
    if tasks & CHECK_POINT:
        terms = 0.0
        for j in range(len(x)):
            terms += case.column_sizes[j] * abs(x[j])
        if HUGE_TERMS < terms < np.inf and not len(given):
            figures[POINT_ERROR], figures[ROW_TERMS] = np.inf, terms
        else:
            _price_misses(case.rows, priced, duals, given, activity, figures)
            on_rows = _check_rows(case, x, given, activity, figures)
            figures[POINT_ERROR] = max(on_rows, _check_bounds(case.columns, x, table[BOUND_ERROR]))
    if tasks & CHECK_DUALS:
        _check_duals(case, x, tasks & EXCUSE > 0, table, figures)


@inner
def _error(excess: float, floor: float, room: float, terms: float) -> float:
    """A side grows as the origin moves away, so beyond a point only rounding earns more room."""
    error = excess / (floor + min(room, MOST_ROOM * floor + ROOM_FOR_ROUNDING * terms))
    return error if error >= 0 else np.inf  # NaN counts as an infinite error


def cost_floor(largest_cost: float) -> float:
    """As `assess` has it. So are the next two, for searches that must foresee its verdict."""
    return min(float(largest_cost), 1.0) or 1.0


def gap_size(floor: float, objective: float, offset: float) -> float:
    return floor + min(abs(objective), abs(objective + offset))


def cancellations(terms: Vector) -> Vector:
    return np.minimum(CANCELLATION * terms, MOST_CANCELLATION)


@inner
def _cancellation(terms: float) -> float:
    return min(CANCELLATION * terms, MOST_CANCELLATION)


@inner
def _misses(rows: Bounds, i: int, given: Vector, value: float) -> tuple[float, float]:
    if len(given):
        return given[0, i], given[1, i]
    return at(rows.lower, i) - value, value - at(rows.upper, i)


@inner
def _price_misses(
    rows: Bounds, priced: Indices, duals: Vector, given: Vector, activity: Vector, figures: Vector
) -> None:
    figures[PRICED_MISSES] = 0.0
    for k in range(len(priced)):
        i = priced[k]
        if max(at(rows.below, i), at(rows.above, i)) < np.inf:
            continue
        short, over = _misses(rows, i, given, activity[i])
        short = short if at(rows.below, i) == np.inf else 0.0
        over = over if at(rows.above, i) == np.inf else 0.0
        figures[PRICED_MISSES] += abs(duals[k]) * max(short, over, 0.0)


@inner
def _check_rows(case: Case, x: Vector, given: Vector, activity: Vector, figures: Vector) -> float:
    """Returns the worst error of the hard sides, and prices the soft ones."""
    rows = case.rows
    worst = penalty = terms_below = terms_above = 0.0
    for i in range(len(activity)):
        value, lower, upper = activity[i], at(rows.lower, i), at(rows.upper, i)
        (short, over), activity[i] = _misses(rows, i, given, value), 0.0
        below, above = at(rows.below, i), at(rows.above, i)
        if below < np.inf and lower > -np.inf:
            penalty, short = penalty + below * either(short <= 0, 0.0, short), 0.0
            terms_below += below * abs(value)
        if above < np.inf and upper < np.inf:
            penalty, over = penalty + above * either(over <= 0, 0.0, over), 0.0
            terms_above += above * abs(value)
        if short <= 0 and over <= 0:
            continue
        excess, side = (short, lower) if short > 0 else (over, upper)
        if len(given) > 2:
            terms, largest = given[2, i], given[3, i]
        else:
            _, terms, largest = weigh_row(case.matrix, i, x)
        floor = min(largest, 1.0) if largest > 0 else 1.0
        activity[i] = _error(excess, floor, abs(side) + _cancellation(terms), terms)
        worst = max(worst, activity[i] if excess > 0 else np.inf)
    figures[PENALTY], figures[ROW_TERMS] = penalty, 0.0
    figures[ROUNDING_OF_PENALTY] = min(penalty, PENALTY_ROUNDING * max(terms_below, terms_above))
    return worst


@inner
def _check_bounds(columns: Bounds, x: Vector, errors: Vector) -> float:
    worst = 0.0
    for j in range(len(x)):
        lower, upper = at(columns.lower, j), at(columns.upper, j)
        if not lower <= x[j] <= upper or abs(x[j]) == np.inf:
            side = lower if x[j] < lower else upper
            errors[j] = _error(abs(x[j] - side), 1.0, abs(side), abs(side))
            worst = max(worst, errors[j])
    return worst


@inner
def _weigh_duals(
    case: Case, priced: Indices, duals: Vector, read: bool, sums: Vector, figures: Vector
) -> None:
    rows, value = case.rows, 0.0
    for k in range(len(priced)):
        i = priced[k]
        dual = min(max(duals[k], -at(rows.above, i)), at(rows.below, i))
        side = either(dual > 0, at(rows.lower, i), at(rows.upper, i))
        duals[k] = dual if abs(side) < np.inf else 0.0
        if duals[k] == 0:
            figures[DROPPED] += 1
        else:
            value += dual * side
            if read:
                add_weighed_row(case.matrix, i, dual, sums)
    figures[DUAL_VALUE] += value


@inner
def _check_duals(case: Case, x: Vector, excuse: bool, table: Vector, figures: Vector) -> None:
    cost, columns, sizes = case.cost, case.columns, case.column_sizes
    value = worst = residuals = objective = objective_terms = floor = largest_entry = 0.0
    for j in range(len(x)):
        objective += (cost[j] + 0.5 * table[CURVED, j]) * x[j]
        objective_terms += (abs(cost[j]) + table[CURVED_TERMS, j]) * abs(x[j])
        value -= 0.5 * table[CURVED, j] * x[j]  # the objective's tangent at x lies below it
        floor = max(floor, abs(cost[j]), abs(table[CURVED, j]), table[CURVED_LARGEST, j])
        largest_entry = max(largest_entry, sizes[j])
        figures[COLUMN_TERMS] = max(figures[COLUMN_TERMS], table[TERMS, j])
    # Tiny costs are judged as if scaled up, or any feasible point would pass for optimal.
    floor = min(max(floor, case.largest_price[0] * min(largest_entry or 1.0, 1.0)), 1.0) or 1.0
    for j in range(len(x)):
        slope = cost[j] + table[CURVED, j]
        reduced, terms = slope - table[PRODUCT, j], table[TERMS, j] + table[CURVED_TERMS, j]
        side = at(columns.lower, j) if reduced > 0 else at(columns.upper, j)
        size = floor * min(
            max(table[LARGEST, j], sizes[j], 1.0 * (table[CURVED_LARGEST, j] > 0)), 1.0
        ) + abs(slope)
        is_far = abs(side) > FAR_BOUND * (1 + abs(x[j]))
        is_excused = excuse and is_far and abs(reduced) <= COST_ROUNDING * (size + terms)
        table[REDUCED_COST, j] = reduced
        if abs(side) < np.inf and not is_excused:
            value += reduced * side
        elif reduced != 0:
            cancelling = table[TERMS, j] + CURVED_SHARE * table[CURVED_TERMS, j]
            error = abs(reduced) / ((size + _cancellation(cancelling)) or 1.0)
            table[RESIDUAL, j], table[COST_ERROR, j] = reduced, error if error >= 0 else np.inf
            worst, residuals = max(worst, table[COST_ERROR, j]), residuals + abs(reduced * x[j])

    # The violations count too, since they could otherwise mask the gap.
    objective, value = objective + figures[PENALTY], value + figures[DUAL_VALUE]
    gap = abs(objective - value) + residuals + figures[PRICED_MISSES]
    size = floor + min(abs(objective), abs(objective + case.offset))
    gap -= min(figures[ROUNDING_OF_PENALTY], MOST_PENALTY_ROUNDING * size, gap)
    gap /= size + min(OBJECTIVE_CANCELLATION * objective_terms, size)
    figures[DUAL_ERROR], figures[GAP_ERROR] = worst, gap if gap >= 0 else np.inf
    figures[OBJECTIVE], figures[DUAL_VALUE], figures[BOUND] = objective, value, value - residuals
