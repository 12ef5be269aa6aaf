"""A result as lines for people, and as fields for programs."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from insphere._cli.common import MOST_LISTED, counted, figure, table, verdict_style
from insphere._cli.proof import conflict_lines, reasons
from insphere._conflict.conflict import Conflict
from insphere._formats.messages import printable
from insphere._formats.names import own_names
from insphere._model.problem import Problem, col_name
from insphere._model.result import VERDICTS, Result, Status
from insphere._types import Vector

ALL_IN_JSON = " (--json lists all)"


def result_lines(problem: Problem, result: Result, conflict: Conflict | None) -> Iterator[str]:
    status = result.status
    yield f"Status     {verdict_style(status.value, status is Status.optimal)}"
    if _has_objective(result):
        caution = "" if result.feasible else " (at a point that is not feasible)"
        yield f"Objective  {figure(result.objective)}{caution}"
    if status not in VERDICTS and math.isfinite(result.bound):
        yield f"Bound      {figure(result.bound)}"
    effort = counted(result.iterations, "iteration")
    yield f"Time       {result.seconds:.2f} s, {effort} ({result.method})"
    if status is not Status.optimal:
        yield from ("", printable(result.message))
    elif result._vertex is not None:
        yield from ("", result._vertex)
    if _has_objective(result):
        title = "Variables" if status is Status.optimal else "Variables at the best point"
        yield from _values(problem, title, result.x, zeros=len(result.x) <= MOST_LISTED)
    elif result.ray is not None and status is Status.unbounded:
        yield from _values(problem, "Direction of the ray", result.ray, zeros=False)
    elif conflict is not None:
        yield from conflict_lines(problem, conflict, ALL_IN_JSON)


def result_fields(problem: Problem, result: Result, conflict: Conflict | None) -> dict[str, Any]:
    rows, columns = own_names(problem)
    ray, infeasible = result.ray, result.status is Status.infeasible
    proof: dict[str, Any] = {"proof": None}
    if conflict is not None:
        ray, steps = conflict.ray, [reason._asdict() for _, reason in reasons(problem, conflict)]
        proof = {"proof": steps, "irreducible": conflict.irreducible}
    return {
        "status": result.status.value,
        "message": result.message,
        "objective": result.objective if _has_objective(result) else None,
        "bound": result.bound,
        "feasible": bool(result.feasible),
        "iterations": result.iterations,
        "seconds": result.seconds,
        "method": result.method,
        "x": _by_name(columns, result.x),
        "row_duals": _by_name(rows, result.row_duals),
        "reduced_costs": _by_name(columns, result.reduced_costs),
        "ray": None if ray is None else _by_name(rows if infeasible else columns, ray),
        **proof,
    }


def _has_objective(result: Result) -> bool:
    """Where there is no optimum, the objective at the last point would only mislead."""
    return result.status not in (Status.infeasible, Status.unbounded)


def _by_name(names: list[str], values: Vector) -> dict[str, float]:
    return dict(zip(names, values.tolist(), strict=True))


def _values(problem: Problem, title: str, values: Vector, *, zeros: bool) -> Iterator[str]:
    listed = np.arange(len(values)) if zeros else np.flatnonzero(values)
    unlisted = len(values) - len(listed)
    yield from ("", f"{title} ({unlisted:,} at zero not shown)" if unlisted else title)
    rows = [(col_name(problem, at), figure(values[at])) for at in listed[:MOST_LISTED].tolist()]
    yield from table(rows, len(listed), ALL_IN_JSON)
