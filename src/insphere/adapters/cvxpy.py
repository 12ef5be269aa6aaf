"""insphere as a CVXPY solver: ``problem.solve(solver=Insphere())``.

Once this module is imported, ``solver="INSPHERE"`` works too.
"""

import copy
import inspect
import sys
import traceback
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from insphere._driver.monitor import Limits
from insphere._model.errors import ModelError
from insphere._model.problem import Problem
from insphere._model.result import VERDICTS, Result, Status
from insphere._outer.again.solver import Solver
from insphere._runtime.compile import working_time
from insphere.adapters._bound_rows import BoundRows
from insphere.adapters._conflicts import ModelConflict
from insphere.adapters._cvxpy_cones import UNFORESEEN_CONE, describe_cone
from insphere.adapters._cvxpy_conflict import conflict_in
from insphere.adapters._extras import needs_extra
from insphere.adapters._follower import Handover, can_follow, follow
from insphere.adapters._shared import checked, describe_integers, row_bounds, run_by
from insphere.adapters._squared_norms import SquaredNorms, squared_norms

with needs_extra("cvxpy", "CVXPY"):
    from cvxpy import Problem as CvxpyProblem
    from cvxpy import settings
    from cvxpy.error import SolverError
    from cvxpy.reductions.solution import Solution, failure_solution
    from cvxpy.reductions.solvers import defines, utilities
    from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

__all__ = ["Insphere", "conflict"]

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
# This function of CVXPY's tries every solver when none is named. Its advice is then the better.
_LAST_RESORT = "_fallback_solver"
# Our own keys in the data that CVXPY carries from `apply` to the solve, and on to `invert`.
_INTEGERS, _BOUND_ROWS, _NORMS = "integer_names", "bound_rows", "squared_norms"
_CITATION = """@techreport{murty2006note,
  author = {Katta G. Murty},
  title = {Note on Implementing the New {IPM} for {LP} Without Matrix Inversions},
  institution = {University of Michigan},
  year = {2006}
}"""


class _UnsupportedByCvxpy(ModelError, SolverError):
    """CVXPY's users catch SolverError."""


class Insphere(ConicSolver):
    """A solver for problems that CVXPY can reduce to a linear or a convex quadratic program.

    `options` are those of `insphere.solve`. With `relax`, integer variables count as continuous.
    All may also be given to ``problem.solve``, except `method`, which CVXPY takes for its own.
    The `insphere.Result` is left in ``problem.solver_stats.extra_stats``.
    """

    # For a solver that takes bounds, CVXPY derives some for its helper variables, and they can be
    # false. So the user's bounds come as rows, and `BoundRows` turns them back.
    BOUNDED_VARIABLES = False
    MIP_CAPABLE = True  # so that integer models reach us, to be refused or relaxed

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

    def supports_quad_obj(self) -> bool:
        return True

    def can_solve(self, problem_form: Any) -> bool:
        """CVXPY's own refusal would not say why."""
        is_fit = super().can_solve(problem_form)
        if sys._getframe(1).f_code.co_name == _LAST_RESORT:
            return is_fit and (problem_form.is_lp() or not problem_form.is_mixed_integer())
        if not is_fit and (refusal := describe_cone(problem_form._problem)):
            raise _UnsupportedByCvxpy(refusal)
        return True

    def cite(self, data: Any) -> str:
        return _CITATION

    def apply(self, problem: Any) -> Any:
        data, inverse_data = super().apply(problem)
        data[_INTEGERS] = [
            variable.name()
            for variable in problem.variables
            if variable.attributes["boolean"] or variable.attributes["integer"]
        ]
        data[settings.BOOL_IDX] = [int(index[0]) for index in problem.x.boolean_idx]
        dims = data[settings.DIMS] = copy.copy(data[settings.DIMS])
        inverse_data[_NORMS] = _without_cones(data)
        split = inverse_data[_BOUND_ROWS] = BoundRows(data[settings.A], data[settings.B], dims.zero)
        dims.nonneg = len(split.b) - dims.zero
        data[settings.A], data[settings.B] = split.A, split.b
        data[settings.LOWER_BOUNDS], data[settings.UPPER_BOUNDS] = split.lower, split.upper
        return data, inverse_data

    def solve_via_data(
        self,
        data: Any,
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> Result:
        began = working_time()
        cache = {} if solver_cache is None else solver_cache
        options = {"verbose": verbose, **self._options, **solver_opts}
        options.pop(_FOR_CVXPY, None)
        if not options.pop("relax", self._relax) and data[_INTEGERS]:
            raise _UnsupportedByCvxpy(describe_integers(data[_INTEGERS], "pass relax=True"))
        # Taken out, so that an error leaves no half-changed model in the cache.
        model, last = _handover(data), cache.pop(self.name(), None)
        if warm_start and isinstance(last, tuple) and can_follow(last[1], model):
            follow(solver := last[0], last[1], model)
        else:
            solver = _new_solver(model)
        result = run_by(solver.solve, options)
        if result.status is Status.stalled:
            raise SolverError(f"Solver '{self.name()}' failed. {result.message}")
        cache[self.name()] = solver, model
        if result.status not in VERDICTS and not result.feasible:
            _warn_of_infeasible_point(solver.problem, result)
        return replace(result, seconds=working_time() - began)

    def invert(self, solution: Result, inverse_data: Any) -> Any:
        status, split = _STATUSES[solution.status], inverse_data[_BOUND_ROWS]
        norms = inverse_data[_NORMS]
        statistics = {
            settings.SOLVE_TIME: solution.seconds,
            settings.NUM_ITERS: solution.iterations,
            settings.EXTRA_STATS: solution,
        }

        def by_constraint(weights: Any, x: Any = None) -> Any:
            weights = weights if norms is None else norms.undo_duals(weights, x)
            # CVXPY's multipliers are minus the sensitivities.
            constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            return utilities.get_dual_values(0 - weights, utilities.extract_dual_value, constraints)

        if status not in settings.SOLUTION_PRESENT:
            proved = solution.status is Status.infeasible and solution.ray is not None
            return failure_solution(
                status, statistics, by_constraint(split.ray(solution.ray)) if proved else {}
            )
        value = solution.objective + inverse_data[settings.OFFSET]
        x = solution.x.copy() if norms is None else norms.undo_point(solution.x)
        duals = split.duals(solution.row_duals, solution.reduced_costs)
        point = {inverse_data[self.VAR_ID]: x}
        return Solution(status, value, point, by_constraint(duals, x), statistics)


def conflict(problem: Any, *, time_limit: float | None = None) -> ModelConflict:
    """The constraints of an infeasible CVXPY problem that conflict, and the bounds that take part.

    The problem need not have been solved, and is left as it was. Integers count as continuous.
    The limit and the errors are those of `insphere.conflict`.
    """
    if not isinstance(problem, CvxpyProblem):
        raise ModelError(f"conflict needs a cvxpy.Problem, not {type(problem).__name__}")
    return conflict_in(problem, Insphere(), Limits(time_limit))


def _without_cones(data: Any) -> SquaredNorms | None:
    """`can_solve` does not foresee every cone, and its rows must never pass for inequalities."""
    dims, b, P, norms = data[settings.DIMS], data[settings.B], data.get(settings.P), None
    if not (in_cones := len(b) - dims.zero - dims.nonneg):
        return None
    if in_cones == sum(dims.soc) and P is not None:
        norms = squared_norms(data[settings.C], data[settings.A], b, P, dims.zero, dims.soc)
    if norms is None or np.isin(norms.columns, data[settings.BOOL_IDX]).any():
        raise _UnsupportedByCvxpy(UNFORESEEN_CONE)
    data[settings.C], data[settings.A], data[settings.B], data[settings.P], dims.zero = norms[:5]
    dims.soc = []
    return norms


def _new_solver(model: Handover) -> Solver:
    try:
        return model.solver()
    except ModelError as error:  # such as a false `psd_wrap`
        raise _UnsupportedByCvxpy(f"in the model as CVXPY wrote it, {error}") from None


def _handover(data: Any) -> Handover:
    c, b, booleans = data[settings.C], data[settings.B], data[settings.BOOL_IDX]
    lower, upper = data[settings.LOWER_BOUNDS].copy(), data[settings.UPPER_BOUNDS].copy()
    lower[booleans] = np.maximum(lower[booleans], 0)
    upper[booleans] = np.minimum(upper[booleans], 1)
    senses = np.where(np.arange(len(b)) < data[settings.DIMS].zero, 0, -1)
    P = data.get(settings.P)
    Q = (P + P.T).tocsr() / 2 if P is not None and P.count_nonzero() else None
    return Handover(c.copy(), data[settings.A], *row_bounds(b, senses), lower, upper, Q)


def _warn_of_infeasible_point(problem: Problem, result: Result) -> None:
    x, activity = result.x, problem.A @ result.x
    misses = activity - problem.row_upper, problem.row_lower - activity
    worst = np.concatenate([*misses, x - problem.col_upper, problem.col_lower - x]).max(initial=0)
    warnings.warn(
        f"insphere stopped early ({result.status}), and the point in the variables is infeasible: "
        f"it misses a constraint, as CVXPY wrote it, by {worst:.3g}. "
        "Allow a longer solve before you use it.",
        UserWarning,
        stacklevel=_frames_to_user(),
    )


def _frames_to_user() -> int:
    """The `stacklevel` at which the caller's warning names a line outside CVXPY and insphere."""
    frames = traceback.walk_stack(inspect.currentframe())
    packages = (frame.f_globals.get("__name__", "").partition(".")[0] for frame, _ in frames)
    return next((k for k, name in enumerate(packages) if name not in ("cvxpy", "insphere")), 1)


def _register(solver: Insphere) -> None:
    """Let CVXPY find it by name. It is not made a default for any problem."""
    defines.SOLVER_MAP_CONIC[solver.name()] = solver
    for names in defines.CONIC_SOLVERS, defines.INSTALLED_SOLVERS, defines.INSTALLED_CONIC_SOLVERS:
        if solver.name() not in names:
            names.append(solver.name())


_register(Insphere())
