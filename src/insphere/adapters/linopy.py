"""Solve a linopy model with insphere: ``solve(model)`` in place of ``model.solve()``."""

from typing import Any

import numpy as np

from insphere._conflict.conflict import conflict as find_conflict
from insphere._formats.messages import SOLVES_ONLY, naming_columns
from insphere._model.errors import ModelError
from insphere._model.problem import Problem
from insphere._model.result import Status
from insphere._types import Vector
from insphere.adapters import _shared
from insphere.adapters._conflicts import Member, ModelConflict
from insphere.adapters._extras import needs_extra

with needs_extra("linopy", "linopy"):
    import pandas as pd  # type: ignore[import-untyped]
    from linopy import Model, constants
    from linopy.constants import SolverReport

__all__ = ["conflict", "solve"]

_CONDITIONS = {
    Status.optimal: "optimal",
    Status.infeasible: "infeasible",
    Status.unbounded: "unbounded",
    Status.time_limit: "time_limit",
    Status.iteration_limit: "iteration_limit",
    Status.interrupted: "terminated_by_limit",
    Status.stalled: "other",
}


def solve(
    model: Model, *, relax: bool = False, warm_start: bool = False, **options: Any
) -> tuple[str, str]:
    """Fill in the model's solution and duals, and return its status and termination condition.

    relax
        Treat integer and binary variables as continuous. Otherwise they are refused.
    warm_start
        Start from the solution that the model holds.
    options
        Those of `insphere.solve`, such as `time_limit`, `tol` and `verbose`.

    At a limit the status is "ok" only if a feasible point was found. There are then no duals.
    """
    options = _shared.checked(options)
    _check("solve", model, relax)
    matrices = model.matrices
    problem = _problem(model, matrices)
    start = _held_point(model, matrices) if warm_start else None
    model.reset_solution()
    result = _shared.run(problem, options, start)

    solved = _shared.has_solution(result)
    condition = _CONDITIONS[result.status]
    if solved and result.status is Status.stalled:
        condition = "suboptimal"
    status = constants.Status.process("ok" if solved else "warning", condition)
    status.legacy_status = result.message
    solution, (rows, columns) = constants.Solution(), model.shape
    if solved:
        solution.primal = _by_label(result.x, matrices.vlabels, columns)
        solution.objective = result.objective
    if result.status is Status.optimal:
        solution.dual = _by_label(result.row_duals, matrices.clabels, rows)
    report = SolverReport(runtime=result.seconds)
    model.solver = None  # one from an earlier solve would describe another answer
    return model.assign_result(constants.Result(status, solution, None, "insphere", report))


def conflict(
    model: Model, *, time_limit: float | None = None, relax: bool = False
) -> ModelConflict:
    """A few constraints and bounds of an infeasible model that cannot all hold.

    Each is a `Constraint` or `Variable`, and its coordinates in the order of its dimensions.
    `relax=True` relaxes integers. The errors and `time_limit` are those of `insphere.conflict`.
    """
    _check("conflict", model, relax)
    matrices = model.matrices
    problem = Problem(np.zeros(len(matrices.vlabels)), *_polytope(matrices))
    found = find_conflict(problem, time_limit=time_limit)
    return ModelConflict(
        [_member(model.constraints, label) for label in matrices.clabels[found.rows].tolist()],
        [_member(model.variables, label) for label in matrices.vlabels[found.bounds].tolist()],
        found.irreducible,
    )


def _member(container: Any, label: int) -> Member:
    name, coordinates = container.get_label_position(label)
    # An index turns NumPy's scalars back into the numbers and timestamps that the user gave.
    index = tuple(pd.Index([value]).tolist()[0] for value in coordinates.values())
    return container[name], index or None


def _check(caller: str, model: Model, relax: bool) -> None:
    if not isinstance(model, Model):
        raise ModelError(f"{caller} needs a linopy Model, not a {type(model).__name__}")
    for kind, names in (
        ("semi-continuous variables", list(model.variables.semi_continuous)),
        ("special ordered sets", list(model.variables.sos)),
        ("indicator constraints", list(model.indicator_constraints)),
    ):
        if names:
            raise ModelError(f"{SOLVES_ONLY}, but the model has {kind} ({names[0]!r})")
    if not relax and (integers := [*model.integers, *model.binaries]):
        raise ModelError(_shared.describe_integers(integers, "pass relax=True"))


def _polytope(matrices: Any) -> tuple[Any, Vector, Vector, Vector, Vector]:
    """The matrix, the rows' sides and the columns' bounds."""
    senses = (matrices.sense == ">").astype(int) - (matrices.sense == "<")
    A = None if matrices.A is None else _shared.dense_if_full(matrices.A)
    return A, *_shared.row_bounds(matrices.b, senses), matrices.lb, matrices.ub


def _problem(model: Model, matrices: Any) -> Problem:
    Q = matrices.Q
    try:
        return Problem(
            matrices.c,
            *_polytope(matrices),
            maximize=model.sense == "max",
            Q=_shared.dense_if_full(Q) if Q is not None and Q.count_nonzero() else None,
        )
    except ModelError as error:
        raise ModelError(
            naming_columns(str(error), lambda at: _name(model, matrices.vlabels[at]))
        ) from None


def _name(model: Model, label: int) -> str:
    name, coordinates = model.variables.get_label_position(int(label))
    return f"{name}[{', '.join(map(str, coordinates.values()))}]" if coordinates else str(name)


def _held_point(model: Model, matrices: Any) -> Vector | None:
    """None if no variable has a value. Those added since the last solve start at 0."""
    values = np.full(model.shape[1], np.nan)
    for _, variable in model.variables.items():
        if "solution" in variable.data:
            values[slice(*variable.range)] = variable.data["solution"].values.ravel()
    values = values[matrices.vlabels] * matrices.var_scaling
    return None if np.isnan(values).all() else np.nan_to_num(values)


def _by_label(values: Vector, labels: Any, count: int) -> Vector:
    spread = np.full(count, np.nan)  # masked entries have a label but no value
    spread[labels] = values
    return spread
