"""A solve in two variables, with all that a picture of it needs."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from insphere._geometry.outline import Outline, require_two_variables
from insphere._model.model import minimising
from insphere._model.problem import Problem, require_linear
from insphere._model.result import Progress, Result, Status
from insphere._solve import solve
from insphere._types import Vector

# In the plane `normals` needs a handful of iterations, if it is to succeed at all.
TRIAL_ITERATIONS = 50


class Run(NamedTuple):
    start: Vector | None
    reports: list[Progress]
    result: Result


def record_run(problem: Problem, options: Mapping[str, Any]) -> Run:
    require_linear("a picture of a run", problem)
    require_two_variables(problem)
    reports: list[Progress] = []
    callback, start = options.get("callback"), options.get("start")

    def record(progress: Progress) -> object:
        reports.append(progress)
        return callback is not None and callback(progress)

    method = options["method"] if "method" in options else _best_seen(problem, options)
    result = solve(problem, **{**options, "method": method, "callback": record})
    point = None if start is None else np.array(getattr(start, "x", start), dtype=np.float64)
    return Run(point, reports, result)


def _best_seen(problem: Problem, options: Mapping[str, Any]) -> str:
    """`sphere` begins with a small ball near the optimum. `normals` begins with the largest."""
    if minimising(problem).is_soft or not Outline(problem, np.zeros((0, 2))).has_room:
        return "sphere"
    quietly = {"callback": None, "verbose": False, "max_iterations": TRIAL_ITERATIONS}
    trial = solve(problem, **{**options, **quietly, "method": "normals"})
    has_ball = any(record.radius > 0 for record in trial.history)
    return "normals" if trial.status is Status.optimal and has_ball else "sphere"
