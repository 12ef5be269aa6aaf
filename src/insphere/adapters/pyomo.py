"""Importing this module registers insphere with Pyomo: ``SolverFactory("insphere")``.

The solver's options are those of `insphere.solve`, and `relax`, which makes integer variables
continuous. `vertex` is on for a linear objective, unless you set it to False.
``solve(model, warmstart=True)`` starts from the variables' values.
"""

import datetime
import importlib.metadata
import io
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from insphere._conflict.conflict import conflict as find_conflict
from insphere._driver.log import Log
from insphere._model.errors import ModelError
from insphere._model.options import DEFAULT_TOL
from insphere._model.result import Progress, Result, Status
from insphere.adapters._conflicts import Member, ModelConflict
from insphere.adapters._extras import needs_extra
from insphere.adapters._shared import checked, has_solution, run, start_from

with needs_extra("pyomo", "Pyomo"):
    from pyomo.common.collections import ComponentSet
    from pyomo.common.config import Bool, ConfigValue
    from pyomo.common.timing import HierarchicalTimer
    from pyomo.contrib.solver.common import util
    from pyomo.contrib.solver.common.base import Availability, LegacySolverWrapper, SolverBase
    from pyomo.contrib.solver.common.factory import SolverFactory
    from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
    from pyomo.core.base.block import BlockData
    from pyomo.core.expr import identify_variables
    from pyomo.core.staleflag import StaleFlagManager

    from insphere.adapters._pyomo_model import Loader, Translation

__all__ = ["conflict"]

_CONDITIONS = {
    Status.optimal: TerminationCondition.convergenceCriteriaSatisfied,
    Status.infeasible: TerminationCondition.provenInfeasible,
    Status.unbounded: TerminationCondition.unbounded,
    Status.time_limit: TerminationCondition.maxTimeLimit,
    Status.iteration_limit: TerminationCondition.iterationLimit,
    Status.interrupted: TerminationCondition.interrupted,
    Status.stalled: TerminationCondition.minStepLength,
}


class _Insphere(SolverBase):
    CONFIG = SolverBase.CONFIG()
    CONFIG.declare("warmstart", ConfigValue(False, Bool, "Start from the variables' values."))

    _last: Result | None = None

    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(map(int, re.findall(r"\d+", importlib.metadata.version("insphere"))[:3]))

    def solve(self, model: Any, **kwargs: Any) -> Any:
        started, began = datetime.datetime.now(datetime.UTC), time.perf_counter()
        config = self.config(value=kwargs, preserve_implicit=True)
        timer = config.timer or HierarchicalTimer()
        options = {"time_limit": config.time_limit, "threads": config.threads}
        options |= config.solver_options.value()
        relax = options.pop("relax", False)
        options = checked(options)
        StaleFlagManager.mark_all_as_stale()
        with _timed(timer, "translate"):
            translation = Translation(model, relax, options.get("tol", DEFAULT_TOL))
        options.setdefault("vertex", translation.problem.Q is None)
        values = [variable.value for variable in translation.variables]
        start = start_from(values, self._last) if config.warmstart else None
        with _timed(timer, "solve"):
            result, log = _run_logged(translation, options, start, config.tee)
        self._last = result

        results = _results(translation, result)
        results.solver_name, results.solver_version = self.name, self.version()
        results.solver_config, results.solver_log = config, log
        results.timing_info.start_timestamp, results.timing_info.timer = started, timer
        results.timing_info.wall_time = time.perf_counter() - began
        if config.raise_exception_on_nonoptimal_result and result.status is not Status.optimal:
            raise util.NoOptimalSolutionError
        if config.load_solutions:
            if not has_solution(result):
                raise util.NoFeasibleSolutionError
            results.solution_loader.load_solution()
        return results


class _Classic(LegacySolverWrapper, _Insphere):
    """What `pyomo.environ.SolverFactory` gives. Pyomo's own wrapper has no `warmstart`."""

    def warm_start_capable(self) -> bool:
        return True

    def solve(self, model: Any, *args: Any, warmstart: bool = False, **kwargs: Any) -> Any:
        # The wrapper writes each call's keywords into the solver, where they would stay.
        before = self.config(preserve_implicit=True)
        self.config.warmstart |= warmstart
        try:
            return super().solve(model, *args, **kwargs)
        finally:
            self.config.reset()
            self.config.set_value(before)

    def _solution_handler(self, load_solutions: bool, model: Any, results: Any, *rest: Any) -> Any:
        # The wrapper hands over a point only if it has an objective, and then asks for its duals.
        loader = results.solution_loader
        if loader.get_number_of_solutions() and results.incumbent_objective is None:
            results.incumbent_objective = 0.0
        loader.duals_optional = True
        return super()._solution_handler(load_solutions, model, results, *rest)


def conflict(model: Any, *, time_limit: float | None = None, relax: bool = False) -> ModelConflict:
    """A few constraints and bounds of an infeasible model that cannot all hold.

    Each is a component and an index. The variables include those that are fixed in the constraints.
    `relax=True` relaxes integers. The errors and `time_limit` are those of `insphere.conflict`.
    """
    if not isinstance(model, BlockData):
        raise ModelError(f"conflict needs a Pyomo model or block, not a {type(model).__name__}")
    translation = Translation(model, relax, DEFAULT_TOL, objective=False)
    found = find_conflict(translation.problem, time_limit=time_limit)
    rows = [translation.constraints[row] for row in found.rows.tolist()]
    variables = ComponentSet(translation.variables[column] for column in found.bounds.tolist())
    # The problem holds these as constants, but to free one may be the cure.
    variables.update(v for row in rows for v in identify_variables(row.expr) if v.fixed)
    return ModelConflict([*map(_member, rows)], [*map(_member, variables)], found.irreducible)


def _member(entry: Any) -> Member:
    component, index = entry.parent_component(), entry.index()
    if not component.is_indexed():
        return component, None
    return component, index if isinstance(index, tuple) else (index,)


@contextmanager
def _timed(timer: Any, stage: str) -> Iterator[None]:
    timer.start(stage)
    try:
        yield
    finally:
        timer.stop(stage)


def _run_logged(
    translation: Translation, options: dict[str, Any], start: Any, streams: list[Any]
) -> tuple[Result, str]:
    """Pyomo wants the log on streams of its choice, and as text."""
    text = io.StringIO()
    logs, callback = [Log(stream) for stream in (text, *streams)], options.get("callback")

    def report(progress: Progress) -> object:
        for log in logs:
            log(progress)
        return callback is not None and callback(progress)

    result = run(translation.problem, options | {"callback": report}, start)
    for log in logs:
        log.write(result.message)
    return result, text.getvalue()


def _results(translation: Translation, result: Result) -> Any:
    results = Results()
    results.termination_condition = _CONDITIONS[result.status]
    results.solution_loader = Loader(translation, result)
    results.extra_info.iteration_count = result.iterations
    results.extra_info.message = result.message
    if result.status is Status.optimal:
        results.solution_status = SolutionStatus.optimal
    elif has_solution(result):
        results.solution_status = SolutionStatus.feasible
    if translation.has_objective and result.status is not Status.infeasible:
        results.incumbent_objective = result.objective if has_solution(result) else None
        results.objective_bound = result.bound
    return results


SolverFactory.register("insphere", doc="The sphere method for linear programs")(_Insphere, _Classic)
