"""What one solve leaves for the next: its answer, and the run of the sphere method that found it."""

from dataclasses import replace

import numpy as np

from insphere._checks.judge import Judge
from insphere._driver.monitor import Monitor
from insphere._driver.plan import is_tall
from insphere._driver.straight import is_plain, is_small, run_straight
from insphere._model.engine import ITERATION_WORK, Candidate, padded, starting_candidate
from insphere._model.model import Model, Weights, summed
from insphere._model.result import Result, Status
from insphere._outer.in_memory import Namer, solve_in_memory
from insphere._rows.rows import Rows, rows_of
from insphere._sphere.forms import DualForm, PrimalForm
from insphere._sphere.resume import NEW_COST, NEW_MATRIX
from insphere._transforms.folding.fold import skeleton_if_promising

# A run is kept for a model that is not tall, if one of its forms has at most this many unknowns.
MOST_KEPT = 500
# A cold solve is taken to cost at least this many passes over the matrix, and this many times n³.
COLD_PASSES, COLD_CUBES = 20, 20
# Warm solves may lose the work of this many cold ones before they are rested, and a cold solve wins
# back this share of itself. Their savings count for no more than the first number either.
MOST_LOSS, REGAINED = 2.0, 0.1


class WarmStart:
    """Call `note` after each change to the model. Where warm solves do not pay, it solves cold."""

    def __init__(self, start: Candidate | None = None) -> None:
        self.start = start  # the latest optimum
        self._form: PrimalForm | DualForm | None = None
        self._judge: Judge | None = None
        self._rows: Rows | None = None
        self._change, self._cold_work, self._credit = NEW_MATRIX, 0.0, 0.0
        self._may_keep: bool | None = None

    def note(self, change: int) -> None:
        self._change = max(self._change, change)

    def keep(self, axis: int, kept: np.ndarray) -> None:
        """After rows or columns have been removed."""
        self._form, self._change, self._may_keep = None, NEW_MATRIX, None
        if (start := self.start) is not None and axis:
            self.start = Candidate(start.x[kept[: len(start.x)]], start.duals)
        elif start is not None:
            rows, values = start.duals
            duals = Weights((np.cumsum(kept) - 1)[rows[kept[rows]]], values[kept[rows]])
            self.start = replace(start, duals=duals)

    def solve(self, model: Model, monitor: Monitor, name: Namer) -> Result:
        is_warm = (self.start is not None and self._credit > -MOST_LOSS * self._cold_work) or (
            self.start is not None and not self._cold_work
        )
        result = None
        if not is_warm:
            self._form = None
        elif kind := self._kind(model, monitor):
            result, is_warm = self._resumed(kind, model, monitor), False
        spent = monitor.work
        if result is None:
            start = self._padded(model) if is_warm or monitor.limit_reached() else None
            begun = self._form if monitor.limit_reached() else None
            self._form = None
            begun = begun if isinstance(begun, PrimalForm) else None
            result = solve_in_memory(model, start, monitor, name, begun)
            if result.status is not Status.optimal:
                return result
            self.start = starting_candidate(result, model, monitor.sign)
            if not is_warm:
                self._cold_work = monitor.work - spent + ITERATION_WORK
                self._credit += REGAINED * self._cold_work - spent
                return result
        self._credit = min(
            self._credit + self._cold_work - monitor.work, MOST_LOSS * self._cold_work
        )
        return result

    def _kind(self, model: Model, monitor: Monitor) -> type[PrimalForm | DualForm] | None:
        """The form in which to keep a run, if any."""
        method, (height, width) = monitor.options.method, model.A.shape
        if method not in ("auto", "sphere", "sphere-dual") or not is_plain(model):
            return None
        if self._may_keep is None:
            self._may_keep = is_small(model) or skeleton_if_promising(model) is None
        if not self._may_keep:
            return None
        if method == "sphere-dual" or (method == "auto" and width > height and not model.is_soft):
            return DualForm if height <= MOST_KEPT and not model.is_soft else None
        return PrimalForm if width <= MOST_KEPT or is_tall(model) else None

    def _resumed(
        self, kind: type[PrimalForm | DualForm], model: Model, monitor: Monitor
    ) -> Result | None:
        """None if the run is slow, strays or fails its check, or meets a limit."""
        form, self._form, change = self._form, None, self._change
        if self._rows is None or change == NEW_MATRIX or self._rows.threads != monitor.threads:
            self._rows, change = rows_of(model.A, monitor.threads), NEW_MATRIX
        rows, judge = self._rows, self._judge
        if judge is None or judge.model is not model or change == NEW_MATRIX:
            judge = self._judge = Judge(model, rows, 0.0, monitor.sign * monitor.offset)
        judge.tol = monitor.options.tol
        if not (type(form) is kind and form.resume(model, rows, change)):
            form = kind(model, rows, self._padded(model))
            form.resume(model, rows, change)
        self._change = NEW_COST
        least = COLD_PASSES * rows.cost + COLD_CUBES * min(rows.shape) ** 3
        try:
            exact = run_straight(form, judge, monitor, max(self._cold_work, least + ITERATION_WORK))
        except KeyboardInterrupt:
            exact = None
            monitor.interrupt()
        self._form = form
        if exact is None:
            return None
        duals = Weights(exact.duals.rows.copy(), exact.duals.values.copy())
        self.start = Candidate(exact.x.copy(), duals, memory=form.memory)
        return monitor.optimum(exact, rows.shape[0], None)

    def _padded(self, model: Model) -> Candidate | None:
        """The start, with a value for each column that has been added since."""
        if (start := self.start) is None:
            return None
        return replace(start, x=padded(start.x, model), duals=summed(*start.duals))
