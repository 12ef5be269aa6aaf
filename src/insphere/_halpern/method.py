"""Restarted, reflected Halpern iteration on PDHG steps, for the paper's primal-dual system (9)."""

from collections.abc import Generator

import numpy as np

from insphere._halpern.metric import Metric, dot
from insphere._halpern.quadratic import Bowl
from insphere._halpern.scaled import ScaledMatrix, scaled_matrix
from insphere._halpern.steps import Side
from insphere._model.engine import BURST, Candidate, Effort, Engine
from insphere._model.model import Model, Weights
from insphere._rows.scaling import typical_size
from insphere._types import Vector

# Restart when the residual has fallen to the first share, or when the run since the last restart is
# the second share of all steps, so that the step sizes often have a chance to change.
SUFFICIENT_DECAY, LONG_RUN = 0.2, 0.1
# The weight of x against the duals follows the imbalance of their moves, to this power.
WEIGHT_GAIN = 0.6
# These three are logarithms: the most that one restart changes the weight, the ratio of the two
# sides' errors beyond which the weight may not favour the better side, and its change instead.
MOST_CHANGE, MOST_LAG, CORRECTION = 4.0, 4.0, 0.5
# Beyond these weights, one side's steps are lost in rounding.
WEIGHTS = 1e-12, 1e12
# Lengths below this are rounding, in units where x and the duals have a length of about 1.
SHORTEST = 1e-16
# Rounding gathers over the steps between restarts, and rules moves as short as this.
NOISY_MOVE = 1e-10
# A side that moves this share of its length, in this many runs on end, may be following a ray. The
# step sizes then change only once in as many runs, so that its direction can settle into a proof.
RUNNING_OFF, MOST_RUNS_OFF = 0.03, 16
# Steps between looks at the residual: few at first, when restarts come thick and fast.
FEWEST_STEPS, MOST_STEPS, STEPS_SHARE = 40, 200, 0.02
# Judging a candidate costs about this many steps and this much work. The gap between candidates
# balances that against the steps wasted after the optimum.
JUDGING_STEPS, CANDIDATE_WORK = 10, 2_000_000
# A step passes over x and the duals this many times; a look costs this much in the interpreter.
PASSES_PER_STEP = 6
LOOK_WORK = 500_000
# Sides this small beside the columns' bounds are zeros with rounding, and must not set the units.
VANISHING_SIDES = 1e-11
NO_LIMITS = np.empty((2, 0))


def halpern(model: Model, start: Candidate, threads: int) -> Engine:
    matrix = yield from scaled_matrix(model.A, threads)
    if bowl := None if model.Q is None else Bowl(model, matrix):
        yield from bowl.measure()
    iteration = _Iteration(model, matrix, start, bowl)
    yield from iteration.metric.begin()
    due = 0.0
    while True:
        first, restart = (yield from iteration.advance(1)), False
        while not restart:
            steps = int(np.clip(STEPS_SHARE * iteration.total, FEWEST_STEPS, MOST_STEPS))
            residual = yield from iteration.advance(steps)
            is_long = iteration.since_restart >= LONG_RUN * iteration.total
            restart = is_long or residual <= SUFFICIENT_DECAY * first
            if iteration.total >= due:
                due = iteration.total + iteration.gap_between_candidates()
                yield iteration.candidate()
        yield from iteration.restart()


class _Iteration:
    def __init__(
        self, model: Model, matrix: ScaledMatrix, start: Candidate, bowl: Bowl | None
    ) -> None:
        rows, columns = matrix.row_order, matrix.col_order
        row_bounds = np.array([model.row_lower[rows], model.row_upper[rows]]) * matrix.row_scale
        col_bounds = np.array([model.col_lower[columns], model.col_upper[columns]])
        col_bounds /= matrix.col_scale
        cost = model.c[columns] * matrix.col_scale
        of_rows, of_columns = typical_size(row_bounds.ravel()), typical_size(col_bounds.ravel())
        size = (of_rows if of_rows > VANISHING_SIDES * of_columns else of_columns) or 1.0
        limits = _dual_limits(model, matrix)
        length = size * np.sqrt(len(rows) or len(columns))
        price = float(np.linalg.norm(cost)) or typical_size(limits.ravel()) * np.sqrt(len(rows))
        price = max(price, bowl.slope(size) if bowl else 0.0) or 1.0
        self.model, self.matrix, self.cost = model, matrix, cost / price
        self.x_unit, self.y_unit = length * matrix.col_scale, price * matrix.row_scale
        self.metric = Metric(matrix)
        self.x = _side(start.x[columns] / self.x_unit, col_bounds / length, self.metric.sizes[0])
        duals = self._within_costs(start.duals.dense(len(rows)))[rows] / self.y_unit
        self.y = _side(duals, row_bounds / length, self.metric.sizes[1], limits / price)
        self.weight = 1.0
        self.total = self.since_restart = self.runs_off = 0
        self.step_work = 2 * matrix.cost + PASSES_PER_STEP * (len(rows) + len(columns))
        self.bowl, self.stepper = bowl, bowl or matrix
        if bowl:
            bowl.begin(length / price, self.x.current)
            self.step_work += bowl.step_work

    def advance(self, steps: int) -> Generator[Effort, None, float]:
        """Returns the length of the last step, in the norm in which PDHG contracts."""
        before, sizes = self.total, (self.metric.step / self.weight, self.metric.step * self.weight)
        while steps:
            burst = min(steps, 1 + BURST // self.step_work)
            numbers = range(self.since_restart, self.since_restart + burst)
            self.stepper.advance(self.cost, (self.x, self.y), sizes, numbers)
            self.since_restart, self.total, steps = numbers.stop, self.total + burst, steps - burst
            yield Effort(burst * self.step_work + LOOK_WORK)
        x, y = self.x, self.y
        self.metric.observe((x.stepped - x.anchor, y.stepped - y.anchor), self.total - before)
        dx, dy = x.reflected - x.stepped, y.reflected - y.stepped
        coupling = 2 * self.metric.step * dot(dy, self.matrix.times(dx))
        squares = self.weight * dot(dx, dx / x.sizes) + dot(dy, dy / y.sizes) / self.weight
        if self.bowl:
            self.bowl.observe(x.stepped - x.anchor)
            squares += self.metric.step * self.bowl.squared_step(dx)
        return np.sqrt(max(squares + coupling, 0))

    def restart(self) -> Generator[Effort, None, None]:
        self._rebalance()
        if self.bowl:
            self.bowl.restart()
        runs_off = any(
            _distance(side, side.anchor) > RUNNING_OFF * _distance(side, 0.0)
            for side in (self.x, self.y)
        )
        self.runs_off = self.runs_off + 1 if runs_off else 0
        for side in self.x, self.y:
            side.anchor[:] = side.current[:] = side.stepped
        self.since_restart = 0
        if self.runs_off < MOST_RUNS_OFF or self.runs_off % MOST_RUNS_OFF == 0:
            yield from self.metric.adapt()

    def _rebalance(self) -> None:
        x_move, y_move = (_distance(side, side.anchor) for side in (self.x, self.y))
        x_step, y_step = (_distance(side, side.reflected) for side in (self.x, self.y))
        if self.bowl:  # the step that the costs' error would give, if Q did not shorten it
            x = self.x
            damping = self.bowl.damping(self.metric.step / self.weight * x.sizes)
            x_step = _distance(x, x.stepped + damping * (x.reflected - x.stepped))
        imbalance = np.clip(np.log(y_move / x_move / self.weight), -MOST_CHANGE, MOST_CHANGE)
        # Left to the moves alone, the weight can run away and starve one side.
        lag = np.log(y_step / x_step / self.weight**2)  # the rows' error over the costs'
        if max(x_move, y_move) < NOISY_MOVE:  # then only the errors say anything: even them out
            imbalance = np.clip(lag / 2, -MOST_CHANGE, MOST_CHANGE)
        elif abs(lag) > MOST_LAG and lag * imbalance < 0:
            imbalance = np.sign(lag) * CORRECTION
        self.weight = np.clip(self.weight * np.exp(WEIGHT_GAIN * imbalance), *WEIGHTS)

    def gap_between_candidates(self) -> float:
        judging = JUDGING_STEPS + CANDIDATE_WORK / (self.step_work + LOOK_WORK / FEWEST_STEPS)
        return float(np.sqrt(2 * judging * self.total))

    def candidate(self) -> Candidate:
        x, duals = np.empty(len(self.x_unit)), np.empty(len(self.y_unit))
        x[self.matrix.col_order] = self.x.stepped * self.x_unit
        duals[self.matrix.row_order] = self.y.stepped * self.y_unit
        return Candidate(x, Weights.of(self._within_costs(duals)))

    def _within_costs(self, duals: Vector) -> Vector:
        below, above = self.model.row_costs
        return np.clip(duals, -above, below) if self.model.is_soft else duals


def _dual_limits(model: Model, matrix: ScaledMatrix) -> Vector:
    """The least and the greatest dual of each scaled row."""
    if not model.is_soft:
        return NO_LIMITS
    below, above = (costs[matrix.row_order] for costs in model.row_costs)
    return np.array([-above, below]) / matrix.row_scale


def _side(start: Vector, bounds: Vector, sizes: Vector, limits: Vector = NO_LIMITS) -> Side:
    current, anchor, stepped, reflected, product = (start.copy() for _ in range(5))
    (lower, upper), (least, most) = bounds, limits
    return Side(current, anchor, stepped, reflected, lower, upper, product, sizes, least, most)


def _distance(side: Side, other: Vector | float) -> float:
    """From the stepped point, in the norm that the step sizes give."""
    difference = side.stepped - other
    return max(float(np.sqrt(dot(difference, difference / side.sizes))), SHORTEST)
