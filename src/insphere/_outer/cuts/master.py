"""The master problem of a cutting-plane method: the model's rows, and the cuts so far."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from insphere._checks.errors import cost_floor, gap_size
from insphere._checks.judge import Judge, Judgement
from insphere._driver.monitor import Monitor
from insphere._driver.warm import WarmStart
from insphere._driver.whole import Namer, solve_whole
from insphere._model.editing import Editable
from insphere._model.engine import ITERATION_WORK, Candidate, Effort, cold_start
from insphere._model.model import NO_WEIGHTS, Model, Weights, minimising
from insphere._model.problem import Problem
from insphere._model.result import Result
from insphere._model.soft import penalty_of
from insphere._rows.rows import rows_of
from insphere._rows.sides import sides_of
from insphere._sphere.resume import NEW_MATRIX
from insphere._types import Matrix, Vector

# A sparse matrix of up to this many entries, zeros included, is made dense, as cuts mostly are.
MOST_DENSE_MASTER = 1_000_000
# A cut is idle when it has had no dual for this many rounds for each unknown, and this many more.
IDLE_ROUNDS, MORE_IDLE_ROUNDS = 1, 20
# Dropping cuts loses the runs that are kept, so it waits until this share of all rows is idle.
IDLE_SHARE = 0.4
# The box reaches this many times as far as any point that it has had to take in.
BOX_REACH = 10.0


class NewCuts(NamedTuple):
    A: Matrix
    lower: Vector
    upper: Vector
    tags: list[Any]  # whatever the source wants to know each by


class Master:
    """Its rows are the model's, the cost as a row with no bounds, and then the cuts.

    A box stands in for missing bounds, so that there is an optimum from the first round on.
    """

    def __init__(self, model: Model, offset: float, name: Namer, cost: Vector, boxed: int) -> None:
        """Gaps are judged as for a model with this cost. So many columns may need the box."""
        largest = max(np.abs(cost).max(initial=0.0), sides_of(model).of_rows.largest_price)
        self._cost_floor = cost_floor(largest)
        self.base, self.offset, self._name_own = model, offset, name
        self._judge = Judge(model, rows_of(model.A))
        matrix, (self.cost_row, width) = model.A, model.A.shape
        is_small = (self.cost_row + width) * width <= MOST_DENSE_MASTER
        if is_small == sp.issparse(matrix) and (is_small or not self.cost_row):
            matrix = matrix.toarray() if is_small else sp.csr_array(matrix)
        problem = object.__new__(Problem)
        vars(problem).update(vars(replace(model, A=matrix)), row_names=None, col_names=None)
        vars(problem).update(maximize=False, offset=offset)
        self._rows, self._warm = Editable(problem), WarmStart()
        self._rows.add_rows(model.c, None, None, None, None, None)
        self._reach = np.where(np.arange(width) < boxed, 0.0, np.inf)
        self._is_open = (np.isinf(model.col_lower) | np.isinf(model.col_upper)) & (self._reach == 0)
        self.take_in(cold_start(model).x)
        self.tags: list[Any] = []
        self._last_used, self._round = np.zeros(0, np.intp), 0
        self.model = minimising(self._rows.view())

    @property
    def boxed(self) -> Model:
        return replace(self.model, col_lower=self._box[0], col_upper=self._box[1])

    def add(self, cuts: NewCuts) -> None:
        if cuts.tags:
            self._rows.add_rows(cuts.A, cuts.lower, cuts.upper, None, None, None)
            self.model, self.tags = minimising(self._rows.view()), self.tags + cuts.tags
            self._last_used = np.append(self._last_used, [self._round] * len(cuts.tags))

    def take_in(self, x: Vector) -> None:
        """Widen the box, so that this point is well inside."""
        self._reach = reach = np.maximum(self._reach, BOX_REACH * (1 + np.abs(x)))
        lower, upper = self.base.col_lower, self.base.col_upper
        self._box = np.where(lower > -np.inf, lower, -reach), np.where(upper < np.inf, upper, reach)

    @property
    def reach(self) -> float:
        return float(self._reach.max(initial=0.0, where=self._is_open))

    def is_at_box(self, x: Vector) -> bool:
        return bool((self._is_open & (np.abs(x) >= self._reach / 2)).any())

    def is_met(self, x: Vector, tol: float) -> bool:
        """Whether the point meets the model's own rows and bounds."""
        return self._judge.point(x).error <= tol

    def value(self, x: Vector) -> float:
        """The objective, without its constant."""
        base = self.base
        return base.value(x) + (penalty_of(base, base.A @ x) if base.is_soft else 0.0)

    def gap_size(self, value: float) -> float:
        """What the checks measure a gap against, near this objective."""
        return gap_size(self._cost_floor, value, self.offset)

    def solve(self, monitor: Monitor, tol: float) -> Result:
        """Within the box."""
        self._warm.note(NEW_MATRIX)
        self._round += 1
        return self._warm.solve(self.boxed, self._inner(monitor, tol), self._name)

    def solve_unboxed(self, monitor: Monitor, tol: float) -> Result:
        return solve_whole(self.model, None, self._inner(monitor, tol), self._name)

    def start_at(self, x: Vector) -> None:
        self.take_in(x)
        self._warm.start = Candidate(x, NO_WEIGHTS)

    def judged(self, x: Vector, duals: Vector, tol: float) -> Judgement:
        """Without the box. Cuts that came after the duals have none."""
        judge = Judge(self.model, rows_of(self.model.A), tol, self.offset)
        return judge.optimum(x, Weights.of(duals))

    def note_use(self, duals: Weights) -> None:
        self._last_used[duals.rows[duals.rows > self.cost_row] - self.cost_row - 1] = self._round

    def drop_idle(self) -> bool:
        """Returns whether it did. The rows' numbers have then changed."""
        height, width = self.model.A.shape
        is_idle = self._last_used < self._round - IDLE_ROUNDS * width - MORE_IDLE_ROUNDS
        if np.count_nonzero(is_idle) < IDLE_SHARE * height:
            return False
        self._warm.keep(0, self._rows.remove(0, self.cost_row + 1 + np.flatnonzero(is_idle)))
        self.tags = [tag for tag, idle in zip(self.tags, is_idle, strict=True) if not idle]
        self.model, self._last_used = minimising(self._rows.view()), self._last_used[~is_idle]
        return True

    def cuts(self) -> NewCuts:
        model, rows = self.model, slice(self.cost_row + 1, None)
        parts = model.A[rows], model.row_lower[rows], model.row_upper[rows]
        return NewCuts(parts[0].copy(), parts[1].copy(), parts[2].copy(), self.tags)

    def split(self, values: Vector) -> tuple[Vector, Vector]:
        """Those of the model's rows, and those of the cuts."""
        values = np.append(values, np.zeros(self.model.A.shape[0] - len(values)))
        return values[: self.cost_row], values[self.cost_row + 1 :]

    def _name(self, kind: str, index: int) -> str:
        is_cut = kind == "row" and index > self.cost_row
        return f"cuts[{index - self.cost_row - 1}]" if is_cut else self._name_own(kind, index)

    def _inner(self, monitor: Monitor, tol: float) -> Monitor:
        monitor.count(Effort(ITERATION_WORK))
        return monitor.inner(self.offset, tol=tol, vertex=False)
