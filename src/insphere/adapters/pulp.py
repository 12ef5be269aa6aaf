"""insphere as a solver for PuLP 3 and 4: ``problem.solve(Insphere())``."""

import math
import re
from typing import Any

import numpy as np

from insphere._conflict.conflict import conflict as find_conflict
from insphere._model.errors import ModelError
from insphere._model.problem import Problem
from insphere._model.result import Result, Status
from insphere.adapters import _shared
from insphere.adapters._conflicts import ModelConflict
from insphere.adapters._extras import needs_extra

with needs_extra("pulp", "PuLP"):
    import pulp

__all__ = ["Insphere", "conflict"]

_VERSION_4 = hasattr(pulp, "LpSolveStats")
# The names of the status in PuLP 3, which has none for a limit, and in PuLP 4.
_STATUSES = {
    Status.optimal: ("LpStatusOptimal", "Optimal"),
    Status.infeasible: ("LpStatusInfeasible", "Infeasible"),
    Status.unbounded: ("LpStatusUnbounded", "Unbounded"),
    Status.time_limit: ("LpStatusNotSolved", "TimeLimit"),
    Status.iteration_limit: ("LpStatusNotSolved", "IterationLimit"),
    Status.interrupted: ("LpStatusNotSolved", "Interrupted"),
    Status.stalled: ("LpStatusUndefined", "NumericalError"),
}


class _UnsupportedByPulp(ModelError, pulp.PulpSolverError):
    """PuLP's users catch PulpSolverError."""


class _PulpConflict(ModelConflict):
    """PuLP 4 calls a constraint without a name _C1 or the like, so show its formula."""

    def __str__(self) -> str:
        shown = [
            (str(row) if re.fullmatch(r"_C\d+", row.name or "") else row, index)
            for row, index in self.constraints
        ]
        return str(ModelConflict(shown, self.variables, self.irreducible))

    __repr__ = __str__


class Insphere(pulp.LpSolver):
    """A PuLP solver. It sets `varValue`, `dj`, `pi` and `slack`, with the signs that CBC gives.

    mip
        False asks for the relaxation of an integer model, which is otherwise refused.
    msg
        Write a log to standard error.
    timeLimit
        Seconds.
    warmStart
        Start from the variables' values.
    options
        Those of `insphere.solve`, such as `method`, `tol`, `max_iterations` and `threads`.
        `vertex` is on unless you set it to False.
    """

    name = "INSPHERE"

    def __init__(
        self,
        mip: bool = True,
        msg: bool = True,
        timeLimit: float | None = None,
        warmStart: bool = False,
        **options: Any,
    ) -> None:
        options = _shared.checked(options)
        super().__init__(mip=mip, msg=msg, timeLimit=timeLimit, warmStart=warmStart, **options)
        self._last: Result | None = None

    def available(self) -> bool:
        return True

    def copy(self) -> "Insphere":
        return type(self)(self.mip, self.msg, self.timeLimit, **self.optionsDict)

    def actualSolve(self, lp: Any, **options: Any) -> Any:
        began = pulp.apis.core.clocks() if _VERSION_4 else None
        rows, variables = _constraints(lp), lp.variables()
        _check(lp, variables, self.mip, "use Insphere(mip=False)")
        problem = _problem(lp, variables, rows)
        settings = {"verbose": bool(self.msg), "time_limit": self.timeLimit, "vertex": True}
        options = settings | self.optionsDict | options
        warm = options.pop("warmStart", False)
        start = _shared.start_from([v.varValue for v in variables], self._last) if warm else None
        result = _shared.run(problem, options, start)
        self._last = result if warm else None
        _write_back(problem, result, variables, rows)
        return self._status(lp, result, began)

    def _status(self, lp: Any, result: Result, began: Any) -> Any:
        old_name, new_name = _STATUSES[result.status]
        solved = bool(_shared.has_solution(result))
        if _VERSION_4:
            bound = result.bound if math.isfinite(result.bound) else None
            status = pulp.LpSolveStatus[new_name]
            return self.buildStats(lp, status, solved, start=began, best_bound=bound)
        status = getattr(pulp, old_name)
        only_feasible = solved and result.status is not Status.optimal
        lp.assignStatus(status, pulp.LpSolutionIntegerFeasible if only_feasible else None)
        return status


def conflict(model: Any, *, time_limit: float | None = None, mip: bool = True) -> ModelConflict:
    """A few constraints and bounds of an infeasible `LpProblem` that cannot all hold.

    `mip=False` relaxes integers. The errors and `time_limit` are those of `insphere.conflict`.
    """
    if not isinstance(model, pulp.LpProblem):
        raise ModelError(f"conflict needs a PuLP LpProblem, not a {type(model).__name__}")
    rows, variables = _constraints(model), model.variables()
    _check(model, variables, mip, "pass mip=False")
    found = find_conflict(_problem(model, variables, rows), time_limit=time_limit)
    return _PulpConflict(
        [(rows[row], None) for row in found.rows.tolist()],
        [(variables[column], None) for column in found.bounds.tolist()],
        found.irreducible,
    )


def _constraints(lp: Any) -> list[Any]:
    """Early versions of PuLP 3 have a plain dict."""
    return list(lp.constraints() if callable(lp.constraints) else lp.constraints.values())


def _check(lp: Any, variables: list[Any], mip: bool, remedy: str) -> None:
    lp.checkDuplicateVars()
    if not mip:
        return
    if integers := [v.name for v in variables if v.cat != pulp.LpContinuous]:
        raise _UnsupportedByPulp(_shared.describe_integers(integers, remedy))
    if lp.has_sos() if _VERSION_4 else lp.sos1 or lp.sos2:
        raise _UnsupportedByPulp(
            f"insphere cannot take special ordered sets. To ignore them, {remedy}"
        )


def _problem(lp: Any, variables: list[Any], rows: list[Any]) -> Problem:
    column_of = {variable.name: index for index, variable in enumerate(variables)}

    def matrix(expressions: list[Any]) -> Any:
        terms = ([(column_of[v.name], value) for v, value in e.items()] for e in expressions)
        return _shared.matrix_from_terms(terms, len(variables))

    objective = pulp.lpSum([]) if lp.objective is None else lp.objective
    return Problem(
        matrix([objective]).toarray()[0],
        _shared.dense_if_full(matrix(rows)),
        *_shared.row_bounds([-row.constant for row in rows], [row.sense for row in rows]),
        [variable.lowBound for variable in variables],
        [variable.upBound for variable in variables],
        maximize=lp.sense == pulp.LpMaximize,
        offset=objective.constant,
        col_names=list(column_of),
    )


def _write_back(problem: Problem, result: Result, variables: list[Any], rows: list[Any]) -> None:
    """What this solve did not find is cleared, so that an earlier answer cannot pass for it."""
    solved, optimal = _shared.has_solution(result), result.status is Status.optimal
    slacks = np.array([-row.constant for row in rows]) - problem.A @ result.x
    for owners, attribute, values, known in (
        (variables, "varValue", result.x, solved),
        (variables, "dj", result.reduced_costs, optimal),
        (rows, "slack", slacks, solved),
        (rows, "pi", result.row_duals, optimal),
    ):
        for owner, value in zip(owners, values.tolist(), strict=True):
            setattr(owner, attribute, value if known else None)


if hasattr(pulp.apis, "addSolver"):
    pulp.apis.addSolver(Insphere)
