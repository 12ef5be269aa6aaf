"""Solve a model whose rows come from the user's function."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from insphere._checks.judge import Judge
from insphere._checks.rays import RAY_RESIDUAL_OF_TERMS, outside, zero_if_finite
from insphere._driver.monitor import Monitor, Standing
from insphere._driver.whole import Namer
from insphere._model.editing import as_block
from insphere._model.engine import Candidate, cold_start
from insphere._model.errors import ModelError
from insphere._model.inputs import as_bounds
from insphere._model.kinds import outside_memory
from insphere._model.model import Model
from insphere._model.options import Oracle
from insphere._model.result import Cuts, Result, Status
from insphere._outer.cuts.master import Master, NewCuts
from insphere._outer.cuts.planes import CuttingPlanes, Separation
from insphere._rows.rows import rows_of
from insphere._types import Vector

# Along a ray the oracle is asked at these multiples of the point's size.
RAY_STEPS = 1e1, 1e3, 1e6, 1e9

UNBOUNDED_SO_FAR = (
    "The objective improves without end along the ray, as far as the oracle shows: it passed x, "
    "and gave no row that stops the ray at points up to 1e9 times as far out."
)
NO_POINT_WITH_CUTS = (
    "No point meets all rows, bounds and cuts. The ray weights the rows, and then the cuts."
)


class _Asker:
    """Calls the oracle, and checks what it returns."""

    def __init__(self, oracle: Oracle, model: Model, monitor: Monitor) -> None:
        self._oracle, self._monitor = oracle, monitor
        self._columns = replace(model, cost_below=None, cost_above=None)
        self._width, self._calls = len(model.c), 0
        self._callers_errors: Any = np.geterr()

    def at(self, x: Vector) -> Separation:
        if not (cuts := self._ask(x)).tags:
            return Separation(x, cuts, 0.0)
        rows = replace(self._columns, A=cuts.A, row_lower=cuts.lower, row_upper=cuts.upper)
        return Separation(x, cuts, Judge(rows, rows_of(cuts.A)).point(x).error)

    def against(self, x: Vector, ray: Vector) -> NewCuts | None:
        for step in RAY_STEPS:
            if self._monitor.limit_reached():
                return self._checked(None)
            far = x + step * (1 + np.abs(x).max()) * ray
            cuts = self._ask(np.clip(far, self._columns.col_lower, self._columns.col_upper))
            rows, rates = outside(cuts.A @ ray, *map(zero_if_finite, cuts[1:3]))
            if (rates > RAY_RESIDUAL_OF_TERMS * (abs(cuts.A) @ np.abs(ray))[rows]).any():
                return cuts
        return None

    def _ask(self, x: Vector) -> NewCuts:
        self._calls += 1
        with np.errstate(**self._callers_errors):
            answer = self._oracle(x + 0.0)
        try:
            return self._checked(answer)
        except ModelError as error:
            raise ModelError(f"call {self._calls} of the oracle: {error}") from None

    def _checked(self, answer: Any) -> NewCuts:
        if answer is None:
            return NewCuts(np.zeros((0, self._width)), np.zeros(0), np.zeros(0), [])
        if not isinstance(answer, tuple | list) or len(answer) != len(NewCuts._fields) - 1:
            raise ModelError(f"it must return None or (A, lower, upper), not {answer!r:.60}")
        if kind := outside_memory(answer[0]):
            raise ModelError(f"its rows must be in memory, but A is {kind}")
        is_empty = isinstance(answer[0], list | tuple) and not answer[0]
        matrix = as_block(
            np.zeros((0, self._width)) if is_empty else answer[0], (None, self._width)
        )
        lower = as_bounds("lower", answer[1], count := matrix.shape[0], -np.inf)
        upper = as_bounds("upper", answer[2], count, np.inf)
        matrix = matrix if sp.issparse(matrix) else np.array(matrix, np.float64)
        return NewCuts(matrix, lower, upper, [None] * count)


def solve_with_oracle(
    model: Model, start: Candidate | None, monitor: Monitor, name: Namer, known: Cuts | None = None
) -> Result:
    """Some of its cuts may be `known` already."""
    options, width = monitor.options, len(model.c)
    assert options.oracle is not None
    if options.vertex:
        raise ModelError("vertex=True cannot be used with an oracle, whose rows are not all known")
    if not width:
        raise ModelError("an oracle needs a problem with at least one column")
    master = Master(model, monitor.sign * monitor.offset, name, model.c, width)
    if known is not None:
        master.add(NewCuts(known.A, known.lower, known.upper, [None] * len(known.lower)))
    if start is not None:
        master.start_at(start.x)
    planes = CuttingPlanes(master, _Asker(options.oracle, model, monitor), monitor, options.tol)
    status = monitor.limit_reached()
    with np.errstate(all="ignore"):
        try:
            if status is None and start is not None:
                x = np.clip(start.x, model.col_lower, model.col_upper)
                if master.is_met(x, options.tol):
                    planes.ask(x)
            while status is None:
                status = planes.advance()
                monitor.iteration(_standing(planes))
                status = status or monitor.limit_reached()
        except KeyboardInterrupt:
            status = Status.interrupted
        return _result(planes, status, monitor)


def _standing(planes: CuttingPlanes) -> Standing:
    if (best := planes.best) is None:
        x = cold_start(planes.master.base).x
        return Standing(planes.master.value(x), planes.bound, False, lambda: x)
    bound = min(planes.bound, best.value) if planes.passed else planes.bound
    return Standing(best.value, bound, planes.passed is not None, lambda: best.x, best.error)


def _result(planes: CuttingPlanes, status: Status, monitor: Monitor) -> Result:
    master, last, sign, now = planes.master, planes.last, monitor.sign, _standing(planes)
    has_duals = last is not None and last.status is Status.optimal
    judgement = master.judged(
        now.point(), last.row_duals if last and has_duals else np.zeros(0), 0.0
    )
    on_rows, on_cuts = master.split(sign * judgement.duals.dense(master.model.A.shape[0]) + 0.0)
    ray, message = None, {Status.unbounded: UNBOUNDED_SO_FAR}.get(status)
    if last is not None and status is Status.unbounded:
        ray = last.ray
    elif last is not None and status is Status.infeasible:
        ray = None if last.ray is None else np.concatenate(master.split(last.ray))
        has_cuts = ray is not None and ray[master.cost_row :].any()
        message = NO_POINT_WITH_CUTS if has_cuts else last.message
    monitor.method = last.method if last else monitor.method
    return monitor.result(
        status,
        message,
        now,
        row_duals=on_rows,
        reduced_costs=sign * judgement.reduced_costs + 0.0,
        ray=ray,
        cuts=Cuts(*master.cuts()[:3], on_cuts),
    )
