"""What one solve leaves for the next: its answer, and the run that found it."""

from dataclasses import replace

import numpy as np

from insphere._checks.judge import Judge
from insphere._driver.monitor import Monitor
from insphere._driver.plan import is_tall
from insphere._driver.straight import goes_straight, is_plain, is_small, run_straight
from insphere._driver.whole import Namer, ShortcutFor, solve_whole
from insphere._model.engine import ITERATION_WORK, Candidate, padded, starting_candidate
from insphere._model.model import Model, Weights, summed
from insphere._model.result import VERDICTS, Result, Status
from insphere._rows.rows import Rows, rows_of
from insphere._sphere.curvature import LARGEST_DENSE
from insphere._sphere.forms import DualForm, PrimalForm
from insphere._sphere.resume import NEW_COST, NEW_MATRIX
from insphere._transforms.far_bounds import LEAST_FAR
from insphere._transforms.folding.fold import lend_skeleton, skeleton_if_promising
from insphere._transforms.folding.skeleton import Skeleton
from insphere._transforms.folding.squares import squares_in
from insphere._types import Vector

# A run is kept for a model that is not tall, if one of its forms has at most this many unknowns.
MOST_RESUMED = 500
# A cold solve is taken to cost at least this many passes over the matrix. If the model has doubled
# since the last one, it may also cost this many times n³, or a share of that if it grew less.
COLD_PASSES, COLD_CUBES = 20, 20
# Presolve and planning are not counted as work, but take about as long as this much.
PLANNING_WORK = 20 * ITERATION_WORK
# With no run to resume, a start is of use only if the cosine between its cost and the new one is at
# least this. Otherwise it misleads the scaling, and may treble the work.
LEAST_COSINE = 0.5
# Warm solves are rested when they have lost the work of this many cold ones. Their savings count up
# to this many, and each cold solve wins back this share of itself.
MOST_LOSS, MOST_SAVED, REGAINED = 0.5, 3.0, 0.1


class WarmStart:
    """Call `note` after each change to the model. Where warm solves do not pay, it solves cold."""

    def __init__(self, start: Candidate | None = None, folding: ShortcutFor | None = None) -> None:
        self._folding = folding
        self.start = start  # the latest optimum, or where a limit stopped the search for one
        self._form: PrimalForm | DualForm | None = None
        self._rows: Rows | None = None
        self._start_cost: Vector | None = None  # if the driver found the start
        self._change, self._credit = NEW_MATRIX, 0.0
        self._cold_work, self._cold_size = 0.0, 0  # of the last cold solve; its rows and columns
        self._skeleton: Skeleton | None = None  # of this matrix, if it may fold
        self._unfolded_size = 0  # the rows and columns that it had when it was found not to

    def note(self, change: int) -> None:
        self._change = max(self._change, change)
        if change == NEW_MATRIX:
            self._skeleton = None

    def keep(self, axis: int, kept: np.ndarray) -> None:
        """After rows or columns have been removed."""
        self._form, self._change = None, NEW_MATRIX
        self._unfolded_size = 0
        if (start := self.start) is not None and axis:
            self.start = Candidate(start.x[kept[: len(start.x)]], start.duals)
        elif start is not None:
            rows, values = start.duals
            duals = Weights((np.cumsum(kept) - 1)[rows[kept[rows]]], values[kept[rows]])
            self.start = replace(start, duals=duals)

    def solve(self, model: Model, monitor: Monitor, name: Namer) -> Result:
        cold = self._likely_cold_work(model)
        if self._skeleton is not None:
            lend_skeleton(model, self._skeleton)
        if self.start is None or self._credit < -MOST_LOSS * cold:
            return self._cold(model, monitor, name)
        if kind := self._kind(model, monitor):
            with np.errstate(all="ignore"):  # as in the driver: the checks fail any NaN
                result = self._resumed(kind, model, monitor, name, cold)
        elif self._has_turned(model.c):
            return self._cold(model, monitor, name)
        else:
            result = self._driven(model, self._padded(model), monitor, name)
            cold -= _uncounted_work(model, monitor)  # both pay that
        if result is None or result.status is Status.stalled:
            self._credit -= monitor.work
            self.start = replace(self.start, memory=None)  # the failed run may have spoilt H
            return self._cold(model, monitor, name)
        if result.status is Status.optimal and (kind or self._cold_work):
            self._credit = min(self._credit + cold - monitor.work, MOST_SAVED * cold)
        return result

    def _has_turned(self, cost: Vector) -> bool:
        if (old := self._start_cost) is None or len(old) != len(cost):
            return False
        return bool(old @ cost < LEAST_COSINE * np.sqrt(old @ old) * np.sqrt(cost @ cost))

    def _likely_cold_work(self, model: Model) -> float:
        growth = min(abs(1 - self._cold_size / max(sum(model.A.shape), 1)) * 2, 1.0)
        cubes = COLD_CUBES * growth * min(*model.A.shape, MOST_RESUMED) ** 3
        return max(self._cold_work, COLD_PASSES * model.A.size + cubes + ITERATION_WORK)

    def _cold(self, model: Model, monitor: Monitor, name: Namer) -> Result:
        before, result = monitor.work, self._driven(model, None, monitor, name)
        if result.status is Status.optimal:
            self._cold_work = monitor.work - before + _uncounted_work(model, monitor)
            self._cold_size = sum(model.A.shape)
        self._credit += REGAINED * self._cold_work
        return result

    def _driven(
        self,
        model: Model,
        start: Candidate | None,
        monitor: Monitor,
        name: Namer,
        begun: PrimalForm | None = None,
    ) -> Result:
        self._form, result = None, solve_whole(model, start, monitor, name, begun, self._folding)
        is_cut_short = result.status not in VERDICTS and result.status is not Status.stalled
        is_begun = is_cut_short and result.iterations and (abs(result.x) < LEAST_FAR).all()
        if result.status is Status.optimal or is_begun:
            self.start = starting_candidate(result, model, monitor.sign)
            self._start_cost = model.c.copy()
        return result

    def _kind(self, model: Model, monitor: Monitor) -> type[PrimalForm | DualForm] | None:
        """The form in which to keep a run, if any."""
        method, (height, width) = monitor.options.method, model.A.shape
        if method not in ("auto", "sphere", "sphere-dual") or not is_plain(model):
            return None
        if (
            self._folding
            and method == "auto"
            and monitor.options.presolve
            and self._may_fold(model)
        ):
            return None
        if model.Q is not None:
            return PrimalForm if method != "sphere-dual" and width <= LARGEST_DENSE else None
        if method == "sphere-dual" or (method == "auto" and width > height and not model.is_soft):
            return DualForm if height <= MOST_RESUMED and not model.is_soft else None
        return PrimalForm if width <= MOST_RESUMED or is_tall(model) else None

    def _may_fold(self, model: Model) -> bool:
        """If not, the model is looked at again only when it has doubled in size."""
        size = sum(model.A.shape)
        if self._skeleton is None and size > 2 * self._unfolded_size and not is_small(model):
            self._skeleton = skeleton_if_promising(model)
            if self._skeleton is not None:
                lend_skeleton(model, self._skeleton)
            elif squares_in(model) is None:
                self._unfolded_size = size
        return self._skeleton is not None or (
            size > 2 * self._unfolded_size and not is_small(model)
        )

    def _resumed(
        self,
        kind: type[PrimalForm | DualForm],
        model: Model,
        monitor: Monitor,
        name: Namer,
        budget: float,
    ) -> Result | None:
        """None if the run is slow, strays or fails its check."""
        form, self._form, change = self._form, None, self._change
        if self._rows is None or change == NEW_MATRIX or self._rows.threads != monitor.threads:
            self._rows, change = rows_of(model.A, monitor.threads), NEW_MATRIX
        rows, self._change = self._rows, NEW_COST
        if not (type(form) is kind and form.resume(model, rows, change)):
            form = kind(model, rows, self._padded(model), is_kept=True)
            form.resume(model, rows, change)
        judge = Judge(model, rows, monitor.options.tol, monitor.sign * monitor.offset)
        try:
            if exact := run_straight(form, judge, monitor, budget):
                duals = Weights(exact.duals.rows.copy(), exact.duals.values.copy())
                self.start, self._form = Candidate(exact.x.copy(), duals, memory=form.memory), form
                self._start_cost = None
                return monitor.optimum(exact, rows.shape[0], None)
        except KeyboardInterrupt:
            monitor.interrupt()
        if not monitor.limit_reached():
            return None
        begun = form if isinstance(form, PrimalForm) else None
        return self._driven(model, self._padded(model), monitor, name, begun)

    def _padded(self, model: Model) -> Candidate | None:
        """The start, with a value for each column that has been added since."""
        if (start := self.start) is None:
            return None
        return replace(start, x=padded(start.x, model), duals=summed(*start.duals))


def _uncounted_work(model: Model, monitor: Monitor) -> float:
    return ITERATION_WORK if goes_straight(model, monitor.options) else PLANNING_WORK
