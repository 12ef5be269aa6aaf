"""What `optimal` and `feasible` promise. Every row and column is judged against its own size.

An error is a violation divided by that size, so an answer passes when each is at most `tol`.
"""

import math
from typing import NamedTuple

import numpy as np

from insphere._checks.accurate import split_product
from insphere._model.model import NO_WEIGHTS, Model, Weights
from insphere._model.soft import crossing_cost, hard_part, soft_sides
from insphere._rows.rows import OperatorRows, Rows, Sums
from insphere._rows.sides import Bounds, at, sides_of
from insphere._rows.stored import Stored, add_weighed_row, read_only, weigh_row
from insphere._runtime.compile import inner, kernel
from insphere._types import Indices, Vector

EPSILON = float(np.finfo(float).eps)
# Large terms that cancel leave rounding behind, so a sum's size includes this share of its terms.
CANCELLATION = 1e-3
# That room is capped, so that a huge answer cannot excuse itself.
MOST_CANCELLATION = 1e4
# A row's size is at most this, plus this share of its terms: at the default tolerance, a miss of
# 1e-6 and about twenty roundings.
MOST_ROOM, ROOM_FOR_ROUNDING = 100.0, 2e-7
# With terms this large, rounding could hide a violation. Rows that lie within this share of them
# from a side are then summed with more digits.
HUGE_TERMS, ROW_ROUNDING = 1e10, 1e-13
# The objective is a single sum, so it needs room for its own rounding only.
OBJECTIVE_CANCELLATION = 1e-6
# A bound this many times a variable's size is far, and a reduced cost this share of its terms is
# rounding.
FAR_BOUND, COST_ROUNDING = 1e3, 1e-13
# A row that rests on a soft side passes it by rounding, about this share of its value. That much of
# the penalty is no gap, up to this share of the objective.
PENALTY_ROUNDING, MOST_PENALTY_ROUNDING = 1e-15, 1e-7
# A dual residual is priced as if the optimum were this many times as large as anything seen.
SIZE_MARGIN = 10.0

# The rows of a judgement's table, which has a column for each of the model's. The first three are
# the `Sums` of the duals' product. A residual is a reduced cost whose sign no bound allows.
PRODUCT, TERMS, LARGEST, REDUCED_COST, RESIDUAL, COST_ERROR, COLUMN_FIELDS = range(7)
_NOT_GIVEN = np.zeros((0, 0))


class PointCheck(NamedTuple):
    error: float  # the worst, of the hard sides and the bounds
    penalty: float = 0.0  # what the soft sides cost; passing one is no violation
    penalty_rounding: float = 0.0
    priced_misses: float = 0.0  # what the violations are worth at the duals' prices


class Judgement(NamedTuple):
    """Of a point and duals. Its values leave out the objective's constant."""

    x: Vector
    duals: Weights  # those given, within their costs, less any that call for a missing side
    point: PointCheck
    dual_error: float
    gap_error: float
    objective: float  # with the penalty
    dual_value: float
    bound: float  # the dual value, less what the residuals could be worth at a point like x
    columns: Vector
    is_excused: bool  # whether far bounds were taken as missing

    @property
    def error(self) -> float:
        return max(self.point.error, self.dual_error, self.gap_error)

    @property
    def reduced_costs(self) -> Vector:
        return self.columns[REDUCED_COST]


class Judge:
    """For one model, whose objective has this constant.

    The model may hold only some rows of a larger one. The others' duals then add a `pull` to the
    columns' sums, and a `constant` to the dual value.
    """

    def __init__(
        self,
        model: Model,
        rows: Rows,
        tol: float = 0.0,
        offset: float = 0.0,
        pull: Sums | None = None,
        constant: float = 0.0,
    ) -> None:
        self.model, self.rows, self.tol, self._sides = model, rows, tol, sides_of(model)
        self._offset, self._pull, self._constant = offset, pull, constant
        self._cost = read_only(np.ascontiguousarray(model.c))

    def point(self, x: Vector, duals: Weights = NO_WEIGHTS) -> PointCheck:
        """One pass over every row, in float64."""
        return self.errors(x, duals)[0]

    def errors(self, x: Vector, duals: Weights = NO_WEIGHTS) -> tuple[PointCheck, Vector, Vector]:
        """The same, with the error of each row and of each column."""
        rows, x, sides = self.rows, np.array(x, np.float64), self._sides
        activity, given, on_columns = rows.multiply(x), _NOT_GIVEN, np.empty(len(x))
        if isinstance(rows, OperatorRows):
            sizes = rows.weigh_rows(np.arange(len(activity)), x)[1:]
            given = np.array([*self._misses(activity), *sizes])
        read = rows.stored, sides.rows, sides.columns, rows.column_sizes, x, *duals
        *check, terms = _check_point(*read, given, activity, on_columns)
        if terms:
            given = self._with_more_digits(x, activity, ROW_ROUNDING * terms)
            *check, _ = _check_point(*read, given, activity, on_columns)
        return PointCheck(*check), activity, on_columns

    def optimum(self, x: Vector, duals: Weights, point: PointCheck | None = None) -> Judgement:
        """Reads only the rows that have a dual, if the `point` has been checked already.

        A reduced cost of 1e-15 on a bound of 1e10 would hold the gap open for ever. So if only the
        gap fails, a far bound whose reduced cost is rounding is taken as missing.
        """
        judgement = self._judged(x, duals, point, False)
        is_open = judgement.gap_error > self.tol >= max(judgement.point.error, judgement.dual_error)
        if is_open and self._sides.of_columns.largest > FAR_BOUND:
            excused = self._judged(x, duals, judgement.point, True)
            return excused if excused.error <= self.tol else judgement
        return judgement

    def safe_bound(self, judgement: Judgement) -> float:
        """The bound, less its own rounding, if the optimum may be large where this point is not."""
        size = self.rows.column_sizes.max(initial=np.abs(judgement.x).max(initial=0.0))
        reach = np.maximum(-self.model.col_lower, self.model.col_upper).clip(max=SIZE_MARGIN * size)
        doubts = np.abs(judgement.columns[RESIDUAL]) + EPSILON * judgement.columns[TERMS]
        return judgement.dual_value - float(doubts @ reach)

    def _judged(
        self, x: Vector, duals: Weights, point: PointCheck | None, excuse: bool
    ) -> Judgement:
        model, rows, sides, x = self.model, self.rows, self._sides, np.array(x, np.float64)
        columns, kept = np.zeros((COLUMN_FIELDS, len(x))), np.array(duals.values, np.float64)
        if self._pull is not None:
            columns[:REDUCED_COST] = self._pull
        weigh = rows.stored, sides.rows, duals.rows, kept, columns
        value, dropped = _weigh_duals(*weigh, not isinstance(rows, OperatorRows))
        duals = (
            Weights(duals.rows[kept != 0], kept[kept != 0])
            if dropped
            else duals._replace(values=kept)
        )
        if isinstance(rows, OperatorRows):
            columns[:REDUCED_COST] = rows.weigh_columns(*duals)
        if model.is_soft and sides.of_rows.crossed:
            value += crossing_cost(model, duals)
        check = sides.columns, self._cost, x, rows.column_sizes, self._least_cost(), excuse, columns
        from_bounds, error, residuals, cost, cost_terms, floor = _check_columns(*check)
        point, value = point or self.point(x, duals), value + from_bounds + self._constant

        # The violations count too, since they could otherwise mask the gap.
        objective = cost + point.penalty
        gap = abs(objective - value) + residuals + point.priced_misses
        size = floor + min(abs(objective), abs(objective + self._offset))
        gap -= min(point.penalty_rounding, MOST_PENALTY_ROUNDING * size, gap)
        gap /= size + min(OBJECTIVE_CANCELLATION * cost_terms, size)
        gap, bound = gap if gap >= 0 else math.inf, value - residuals
        return Judgement(x, duals, point, error, gap, objective, value, bound, columns, excuse)

    def _least_cost(self) -> float:
        """What a unit of a column can cost through the soft rows, as far as that is below 1."""
        if not self.model.is_soft:
            return 0.0
        entry = float(self.rows.column_sizes.max(initial=0.0)) or 1.0
        return soft_sides(self.model).largest_cost * min(entry, 1.0)

    def _misses(self, activity: Vector) -> Vector:
        return np.array([self.model.row_lower - activity, activity - self.model.row_upper])

    def _with_more_digits(self, x: Vector, activity: Vector, doubt: float) -> Vector:
        """The misses, summed with more digits for the rows within this doubt of a hard side."""
        model, hard, misses = self.model, hard_part(self.model), self._misses(activity)
        is_clear = (hard.row_lower + doubt < activity) & (activity < hard.row_upper - doubt)
        exact, rest = split_product(model.A, x, near := np.flatnonzero(~is_clear))
        misses[0, near] = (model.row_lower[near] - exact) - rest
        misses[1, near] = (exact - model.row_upper[near]) + rest
        return misses


def row_floors(largest: Vector) -> Vector:
    """A row of tiny entries is judged as if scaled up, or any point would satisfy it."""
    return np.where(largest > 0, np.minimum(largest, 1), 1)


@inner
def _error(excess: float, floor: float, room: float, terms: float) -> float:
    """A side grows as the origin moves away, so beyond a point only rounding earns more room."""
    error = excess / (floor + min(room, MOST_ROOM * floor + ROOM_FOR_ROUNDING * terms))
    return error if error >= 0 else np.inf  # NaN counts as an infinite error


@inner
def _cancellation(terms: float) -> float:
    return min(CANCELLATION * terms, MOST_CANCELLATION)


@kernel
def _check_point(
    matrix: Stored,
    rows: Bounds,
    columns: Bounds,
    column_sizes: Vector,
    x: Vector,
    priced: Indices,
    prices: Vector,
    given: Vector,
    activity: Vector,
    on_columns: Vector,
) -> tuple[float, float, float, float, float]:
    """Turns each activity into its row's error, and returns a `PointCheck`'s figures and 0.

    If the rows' terms may be huge and nothing is given, it only returns their size, last.

    `given` may hold how far each row is short of its lower side and over its upper one. If the
    matrix cannot be read, it also holds each row's terms and largest entry.
    """
    worst = penalty = terms_below = terms_above = misses = terms = 0.0
    for j in range(len(x)):
        terms += column_sizes[j] * abs(x[j])
    if HUGE_TERMS < terms < np.inf and not len(given):
        return np.inf, 0.0, 0.0, 0.0, terms
    place = 0
    for i in range(len(activity)):
        value, lower, upper = activity[i], at(rows.lower, i), at(rows.upper, i)
        short, over = (given[0, i], given[1, i]) if len(given) else (lower - value, value - upper)
        activity[i] = 0.0
        below, above = at(rows.below, i), at(rows.above, i)
        if below < np.inf and lower > -np.inf:
            penalty, terms_below = (
                penalty + below * max(short, 0.0),
                terms_below + below * abs(value),
            )
            short = 0.0
        if above < np.inf and upper < np.inf:
            penalty, terms_above = (
                penalty + above * max(over, 0.0),
                terms_above + above * abs(value),
            )
            over = 0.0
        if short <= 0 and over <= 0:
            continue
        excess, side = (short, lower) if short > 0 else (over, upper)
        if len(given) > 2:
            terms, largest = given[2, i], given[3, i]
        else:
            _, terms, largest = weigh_row(matrix, i, x)
        floor = min(largest, 1.0) if largest > 0 else 1.0
        activity[i] = _error(excess, floor, abs(side) + _cancellation(terms), terms)
        worst = max(worst, activity[i] if excess > 0 else np.inf)
        while place < len(priced) and priced[place] < i:
            place += 1
        if place < len(priced) and priced[place] == i:
            misses += abs(prices[place]) * excess
    for j in range(len(x)):
        lower, upper, on_columns[j] = at(columns.lower, j), at(columns.upper, j), 0.0
        if not lower <= x[j] <= upper or abs(x[j]) == np.inf:
            side = lower if x[j] < lower else upper
            on_columns[j] = _error(abs(x[j] - side), 1.0, abs(side), abs(side))
            worst = max(worst, on_columns[j])
    rounding = min(penalty, PENALTY_ROUNDING * max(terms_below, terms_above))
    return worst, penalty, rounding, misses, 0.0


@kernel
def _weigh_duals(
    matrix: Stored, rows: Bounds, priced: Indices, duals: Vector, sums: Vector, read: bool
) -> tuple[float, bool]:
    """Clip the duals to what their sides allow, and if told to, add their rows to the sums.

    Returns the sides' part of the dual value, and whether any dual is now 0.
    """
    value, dropped = 0.0, False
    for k in range(len(priced)):
        i = priced[k]
        dual = min(max(duals[k], -at(rows.above, i)), at(rows.below, i))
        side = at(rows.lower, i) if dual > 0 else at(rows.upper, i)
        duals[k] = dual if abs(side) < np.inf else 0.0
        if duals[k] == 0:
            dropped = True
        else:
            value += dual * side
            if read:
                add_weighed_row(matrix, i, dual, sums)
    return value, dropped


@kernel
def _check_columns(
    columns: Bounds,
    cost: Vector,
    x: Vector,
    column_sizes: Vector,
    least_cost: float,
    excuse: bool,
    table: Vector,
) -> tuple[float, float, float, float, float, float]:
    """Fill in the table. Returns the bounds' part of the dual value, the worst error, what the
    residuals are worth at x, c.x, its terms, and the least size of the objective."""
    value = worst = residuals = objective = objective_terms = 0.0
    cost_floor = least_cost
    for j in range(len(x)):
        objective, objective_terms = (
            objective + cost[j] * x[j],
            objective_terms + abs(cost[j] * x[j]),
        )
        cost_floor = max(cost_floor, abs(cost[j]))
    # Tiny costs are judged as if scaled up, or any feasible point would pass for optimal.
    cost_floor = min(cost_floor, 1.0) if cost_floor > 0 else 1.0
    for j in range(len(x)):
        reduced, terms = cost[j] - table[PRODUCT, j], table[TERMS, j]
        side = at(columns.lower, j) if reduced > 0 else at(columns.upper, j)
        size = cost_floor * min(max(table[LARGEST, j], column_sizes[j]), 1.0) + abs(cost[j])
        is_far = abs(side) > FAR_BOUND * (1 + abs(x[j]))
        is_excused = excuse and is_far and abs(reduced) <= COST_ROUNDING * (size + terms)
        table[REDUCED_COST, j] = reduced
        if abs(side) < np.inf and not is_excused:
            value += reduced * side
        elif reduced != 0:
            error = abs(reduced) / ((size + _cancellation(terms)) or 1.0)
            table[RESIDUAL, j], table[COST_ERROR, j] = reduced, error if error >= 0 else np.inf
            worst, residuals = max(worst, table[COST_ERROR, j]), residuals + abs(reduced * x[j])
    return value, worst, residuals, objective, objective_terms, cost_floor
