"""insphere as a CVXPY solver: ``problem.solve(solver=Insphere())``."""

from typing import Any

import numpy as np

from insphere._model.errors import ModelError
from insphere._model.problem import Problem
from insphere._model.result import Result, Status
from insphere.adapters._extras import needs_extra
from insphere.adapters._shared import checked, dense_if_full, describe_integers, row_bounds, run

with needs_extra("cvxpy", "CVXPY"):
    from cvxpy import settings
    from cvxpy.error import SolverError
    from cvxpy.reductions.solution import Solution, failure_solution
    from cvxpy.reductions.solvers import utilities
    from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

__all__ = ["Insphere"]

_STATUSES = {
    Status.optimal: settings.OPTIMAL,
    Status.infeasible: settings.INFEASIBLE,
    Status.unbounded: settings.UNBOUNDED,
    Status.time_limit: settings.USER_LIMIT,
    Status.iteration_limit: settings.USER_LIMIT,
    Status.interrupted: settings.USER_LIMIT,
}
# CVXPY reads this keyword itself, and passes it on as well.
_FOR_CVXPY = "use_quad_obj"
_CITATION = """@techreport{murty2006note,
  author = {Katta G. Murty},
  title = {Note on Implementing the New {IPM} for {LP} Without Matrix Inversions},
  institution = {University of Michigan},
  year = {2006}
}"""


class _UnsupportedModel(ModelError, SolverError):
    """CVXPY's users catch SolverError."""


class Insphere(ConicSolver):
    """A solver for problems that CVXPY can reduce to a linear program.

    `options` are those of `insphere.solve`. They may also be given to ``problem.solve``, except
    `method`, which CVXPY takes for its own. With `relax`, integer variables count as continuous.
    The `insphere.Result` is left in ``problem.solver_stats.extra_stats``.
    """

    BOUNDED_VARIABLES = True
    MIP_CAPABLE = True  # so that integer models reach `apply`, which refuses or relaxes them

    def __init__(self, *, relax: bool = False, **options: Any) -> None:
        super().__init__()
        self._relax, self._options = relax, checked(options)

    def __eq__(self, other: object) -> bool:
        # CVXPY keeps the compiled problem and the warm start only while the solver is equal.
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(self.name())

    def name(self) -> str:
        return "INSPHERE"

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def cite(self, data: Any) -> str:
        return _CITATION

    def apply(self, problem: Any) -> Any:
        if problem.is_mixed_integer() and not self._relax:
            integers = [
                variable.name()
                for variable in problem.variables
                if variable.attributes["boolean"] or variable.attributes["integer"]
            ]
            raise _UnsupportedModel(describe_integers(integers, "use Insphere(relax=True)"))
        data, inverse_data = super().apply(problem)
        data[settings.BOOL_IDX] = [int(index[0]) for index in problem.x.boolean_idx]
        return data, inverse_data

    def solve_via_data(
        self,
        data: Any,
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> Result:
        cache = {} if solver_cache is None else solver_cache
        options = {"verbose": verbose, **self._options, **solver_opts}
        options.pop(_FOR_CVXPY, None)
        result = run(_problem(data), options, cache.get(self.name()) if warm_start else None)
        if result.status is Status.stalled:
            cache.pop(self.name(), None)
            raise SolverError(f"Solver '{self.name()}' failed. {result.message}")
        cache[self.name()] = result
        return result

    def invert(self, solution: Result, inverse_data: Any) -> Any:
        status = _STATUSES[solution.status]
        statistics = {
            settings.SOLVE_TIME: solution.seconds,
            settings.NUM_ITERS: solution.iterations,
            settings.EXTRA_STATS: solution,
        }

        def by_constraint(weights: Any) -> Any:
            # CVXPY's multipliers are minus the sensitivities.
            constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            return utilities.get_dual_values(0 - weights, utilities.extract_dual_value, constraints)

        if status not in settings.SOLUTION_PRESENT:
            proved = solution.status is Status.infeasible and solution.ray is not None
            return failure_solution(
                status, statistics, by_constraint(solution.ray) if proved else {}
            )
        value = solution.objective + inverse_data[settings.OFFSET]
        point = {inverse_data[self.VAR_ID]: solution.x.copy()}
        return Solution(status, value, point, by_constraint(solution.row_duals), statistics)


def _problem(data: Any) -> Problem:
    c, b, booleans = data[settings.C], data[settings.B], data[settings.BOOL_IDX]
    lower, upper = (
        np.full(len(c), absent) if data.get(key) is None else np.array(data[key], dtype=float)
        for key, absent in ((settings.LOWER_BOUNDS, -np.inf), (settings.UPPER_BOUNDS, np.inf))
    )
    lower[booleans] = np.maximum(lower[booleans], 0)
    upper[booleans] = np.minimum(upper[booleans], 1)
    senses = np.where(np.arange(len(b)) < data[settings.DIMS].zero, 0, -1)
    return Problem(c, dense_if_full(data[settings.A]), *row_bounds(b, senses), lower, upper)
