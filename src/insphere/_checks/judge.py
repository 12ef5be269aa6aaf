"""One judge of a point and duals, for the driver, streamed rows and the command."""

from typing import NamedTuple

import numpy as np

from insphere._checks import errors
from insphere._checks.accurate import accurate_product, split_product
from insphere._checks.errors import (
    CHECK_DUALS,
    CHECK_POINT,
    EXCUSE,
    FAR_BOUND,
    HUGE_TERMS,
    MULTIPLY_ROWS,
    REDUCED_COST,
    WEIGH,
    Case,
    assess,
)
from insphere._model.kinds import outside_memory
from insphere._model.model import NO_WEIGHTS, Model, Weights
from insphere._model.soft import crossing_cost, hard_part
from insphere._rows.rows import OperatorRows, Rows, Sums, quadratic_of
from insphere._rows.sides import cost_of, sides_of
from insphere._rows.stored import RUN
from insphere._types import Vector

EPSILON = float(np.finfo(float).eps)
# Where terms are huge, rows within this share of them from a side are summed with more digits.
ROW_ROUNDING = 1e-13
# Where a column's terms are huge, a proof within this many tolerances is summed with more digits.
NEAR_PROOF = 100.0
# A user who checks those in plain float64 is to find at most these multiples of the tolerance.
PLAIN_COSTS, PLAIN_GAP = 8.0, 40.0
# A dual residual is priced as if the optimum were this many times as large as anything seen.
SIZE_MARGIN = 10.0

NOT_GIVEN, _NO_ROWS = np.zeros((0, 0)), np.zeros(0)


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
    def has_huge_columns(self) -> bool:
        return bool(self.columns[errors.TERMS].max(initial=0.0) > HUGE_TERMS)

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
        self._pull, self._constant, self._run = pull, constant, np.empty(RUN, np.intp)
        self.case = Case(
            rows.stored,
            *self._sides[:2],
            cost_of(model),
            rows.column_sizes,
            float(offset),
            np.array((self._sides.of_rows.largest_price,)),
        )

    def point(self, x: Vector, duals: Weights = NO_WEIGHTS) -> PointCheck:
        """One pass over every row, in float64."""
        return self.errors(x, duals)[0]

    def errors(self, x: Vector, duals: Weights = NO_WEIGHTS) -> tuple[PointCheck, Vector, Vector]:
        """The same, with the error of each row and of each column."""
        own = np.array(x, np.float64), Weights(duals.rows, np.array(duals.values, np.float64))
        figures, table, on_rows = self._assessed(CHECK_POINT, *own)
        return PointCheck(*figures[: errors.ROW_TERMS]), on_rows, table[errors.BOUND_ERROR]

    def optimum(self, x: Vector, duals: Weights, point: PointCheck | None = None) -> Judgement:
        """Reads only the rows that have a dual, if the `point` has been checked already.

        A reduced cost of 1e-15 on a bound of 1e10 would hold the gap open for ever. So if only the
        gap fails, a far bound whose reduced cost is rounding is taken as missing.
        """
        x, duals = np.array(x, np.float64), Weights(duals.rows, np.array(duals.values, np.float64))
        judgement = self.of_own(x, duals, point)
        is_open = judgement.gap_error > self.tol >= max(judgement.point.error, judgement.dual_error)
        if is_open and self._sides.of_columns.largest > FAR_BOUND:
            excused = self.of_own(x, duals, judgement.point, EXCUSE)
            return excused if excused.error <= self.tol else judgement
        return judgement

    def safe_bound(self, judgement: Judgement, seen: float = 0.0) -> float:
        """The bound, less its own rounding, if the optimum may be large where this point is not.

        `seen` is the largest entry of some other feasible point.
        """
        size = self.rows.column_sizes.max(initial=np.abs(judgement.x).max(initial=seen))
        reach = np.maximum(-self.model.col_lower, self.model.col_upper).clip(max=SIZE_MARGIN * size)
        doubts = np.abs(judgement.columns[errors.RESIDUAL])
        doubts += EPSILON * (
            judgement.columns[errors.TERMS] + judgement.columns[errors.CURVED_TERMS]
        )
        return judgement.dual_value - float(doubts @ reach)

    def of_own(
        self, x: Vector, duals: Weights, point: PointCheck | None = None, excuse: int = 0
    ) -> Judgement:
        """It keeps these arrays, and may change the duals."""
        tasks = CHECK_DUALS | excuse | (0 if point else CHECK_POINT)
        figures, table, _ = self._assessed(tasks, x, duals, point)
        if figures[errors.COLUMN_TERMS] > HUGE_TERMS and self._may_be_rounding(figures):
            figures, table = self._with_exact_sums(excuse, x, duals, figures, table)
        if figures[errors.DROPPED]:
            duals = Weights(duals.rows[duals.values != 0], duals.values[duals.values != 0])
        point = PointCheck(*figures[: errors.ROW_TERMS])
        of_duals = figures[errors.DUAL_ERROR : errors.DROPPED]
        return Judgement(x, duals, point, *of_duals, table, bool(excuse))  # type: ignore[call-arg, arg-type]

    def _may_be_rounding(self, figures: list[float]) -> bool:
        is_whole = self._pull is None and not isinstance(self.rows, OperatorRows)
        is_near = (
            max(figures[errors.DUAL_ERROR], figures[errors.GAP_ERROR]) <= NEAR_PROOF * self.tol
        )
        is_met = figures[errors.POINT_ERROR] <= self.tol
        return is_whole and is_near and is_met and not outside_memory(self.model.A)

    def _with_exact_sums(
        self, excuse: int, x: Vector, duals: Weights, plain: list[float], sums: Vector
    ) -> tuple[list[float], Vector]:
        """Sum the columns with more digits. The proof must nearly survive plain arithmetic too."""
        matrix, dense, found = self.model.A, duals.dense(self.rows.shape[0]), []
        for product in matrix.T @ dense, accurate_product(matrix.T, dense):
            table, figures = sums.copy(), np.zeros(errors.FIGURES)
            table[errors.PRODUCT], table[REDUCED_COST : errors.BOUND_ERROR] = product, 0.0
            figures[: errors.ROW_TERMS] = plain[: errors.ROW_TERMS]
            figures[errors.DUAL_VALUE] = self._unseen_value(duals)
            tasks = CHECK_DUALS | excuse
            assess(self.case, tasks, x, *duals, NOT_GIVEN, _NO_ROWS, self._run, table, figures)
            found.append(figures)
        for which, leeway in (errors.DUAL_ERROR, PLAIN_COSTS), (errors.GAP_ERROR, PLAIN_GAP):
            figures[which] = max(figures[which], found[0][which] / leeway)
        return figures.tolist(), table

    def _assessed(
        self, tasks: int, x: Vector, duals: Weights, point: PointCheck | None = None
    ) -> tuple[list[float], Vector, Vector]:
        """The figures, the table of the columns, and each row's error."""
        rows, given, activity = self.rows, NOT_GIVEN, _NO_ROWS
        table, figures = np.zeros((errors.COLUMN_FIELDS, len(x))), np.zeros(errors.FIGURES)
        is_operator = isinstance(rows, OperatorRows)
        if point is not None:
            figures[: errors.ROW_TERMS] = point
        elif is_operator or rows.is_shared:
            activity = rows.multiply(x)
        else:
            activity, tasks = np.empty(rows.shape[0]), tasks | MULTIPLY_ROWS
        if is_operator and point is None:
            sizes = rows.weigh_rows(np.arange(len(activity)), x)[1:]
            given = np.array([*self._misses(activity), *sizes])
        if tasks & CHECK_DUALS:
            tasks |= 0 if is_operator else WEIGH
            if self.model.Q is not None:
                table[errors.CURVED :] = quadratic_of(self.model).weigh_rows(np.arange(len(x)), x)
            if is_operator or self._pull is not None or self._sides.of_rows.crossed:
                self._add_unseen(x, duals, table, figures)
        assess(self.case, tasks, x, *duals, given, activity, self._run, table, figures)
        if terms := figures[errors.ROW_TERMS]:
            given = self._with_more_digits(x, activity, ROW_ROUNDING * terms)
            of_point = np.zeros(errors.FIGURES)
            assess(self.case, CHECK_POINT, x, *duals, given, activity, self._run, table, of_point)
            if not tasks & CHECK_DUALS:
                return of_point.tolist(), table, activity
            point = PointCheck(*of_point[: errors.ROW_TERMS])
            return self._assessed(tasks & (CHECK_DUALS | EXCUSE), x, duals, point)
        return figures.tolist(), table, activity

    def _add_unseen(self, x: Vector, duals: Weights, table: Vector, figures: Vector) -> None:
        """What the kernel cannot work out for itself, from the duals as it will clip them."""
        spare = table.copy(), figures.copy()
        assess(self.case, CHECK_DUALS, x, *duals, NOT_GIVEN, _NO_ROWS, self._run, *spare)
        if self._pull is not None:
            table[:REDUCED_COST] = self._pull
        if isinstance(self.rows, OperatorRows):
            table[:REDUCED_COST] = self.rows.weigh_columns(*duals)
        figures[errors.DUAL_VALUE] = self._unseen_value(duals)

    def _unseen_value(self, duals: Weights) -> float:
        return self._constant + (crossing_cost(self.model, duals) if self.model.is_soft else 0.0)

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
