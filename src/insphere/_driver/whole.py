"""One whole solve of a model in memory, from its start to its result."""

from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np

from insphere._checks.checker import Checker
from insphere._checks.judge import Judge
from insphere._driver.drive import drive
from insphere._driver.messages import describe_crossed_bounds, remark_on
from insphere._driver.monitor import Monitor, Standing
from insphere._driver.plan import SOFT_METHODS
from insphere._driver.straight import goes_straight, is_small, run_straight
from insphere._model.engine import Candidate
from insphere._model.errors import ModelError
from insphere._model.model import Model
from insphere._model.result import Result, Status
from insphere._rows.rows import rows_of
from insphere._sphere.forms import PrimalForm

Namer: TypeAlias = Callable[[str, int], str]  # gives the name of a row or a column, for a message


class Shortcut(Protocol):
    """Another way to a verdict, which is tried before the driver's."""

    bound: float  # from a search that was cut short
    remark: str | None

    def run(self, start: Candidate | None) -> Status | None: ...


ShortcutFor: TypeAlias = Callable[[Checker, Monitor], Shortcut]


def solve_whole(
    model: Model,
    start: Candidate | None,
    monitor: Monitor,
    name: Namer = lambda kind, index: str(index),
    begun: PrimalForm | None = None,
    shortcut_for: ShortcutFor | None = None,
) -> Result:
    """A run may have `begun` to go straight."""
    tol, sign = monitor.options.tol, monitor.sign
    if model.Q is not None and monitor.options.method not in ("auto", *SOFT_METHODS):
        raise ModelError(f"the method '{monitor.options.method}' cannot take a Q; use 'auto'")
    if not begun and is_small(model) and goes_straight(model, monitor.options):  # with no checker
        rows = rows_of(model.A)
        begun = PrimalForm(model, rows, start)
        judge = Judge(model, rows, tol, sign * monitor.offset)
        try:
            if exact := run_straight(begun, judge, monitor):
                return monitor.optimum(exact, rows.shape[0], begun.memory)
        except KeyboardInterrupt:
            monitor.interrupt()
    # Iterates may overflow on a hopeless model. The checks count any NaN as a failure.
    with np.errstate(all="ignore"):
        checker = Checker(model, sign * monitor.offset, tol, monitor.threads)
        message = describe_crossed_bounds(model, name, tol) if checker.has_crossings else None
        if message is not None:
            checker.note_crossed_bounds()
        is_open = not (checker.verdict or is_small(model) or monitor.limit_reached())
        shortcut = shortcut_for(checker, monitor) if shortcut_for and is_open else None
        try:
            status = (
                checker.verdict
                or (shortcut.run(start) if shortcut else None)
                or drive(checker, start, monitor, begun=begun)
            )
        except KeyboardInterrupt:
            status = Status.interrupted
        status, best = checker.conclude(status), checker.final_answer(start)
        judgement, bound = (
            best.judgement,
            max(checker.bound, shortcut.bound if shortcut else -np.inf),
        )
        row_duals = np.zeros(model.A.shape[0])
        row_duals[judgement.duals.rows] = sign * judgement.duals.values
        rays = {Status.infeasible: checker.farkas_ray, Status.unbounded: checker.improving_ray}
        return monitor.result(
            status,
            message or remark_on(checker, status) or (shortcut.remark if shortcut else None),
            Standing(judgement.objective, bound, best.miss <= tol, lambda: best.x),
            row_duals=row_duals,
            reduced_costs=sign * judgement.reduced_costs + 0.0,  # adding 0 turns -0 into 0
            ray=rays.get(status),
            _memory=best.candidate.memory,
        )
