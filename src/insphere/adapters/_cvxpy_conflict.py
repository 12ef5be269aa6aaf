"""Find a conflict among CVXPY's rows, and trace it back to the user's constraints and variables."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from insphere._conflict.conflict import Conflict, conflict
from insphere._conflict.system import bounds_needed
from insphere._driver.monitor import Limits
from insphere._model.errors import ModelError
from insphere._model.model import Weights, minimising
from insphere._model.problem import Problem
from insphere._model.result import Status
from insphere._solve import solve
from insphere._types import Indices
from insphere.adapters._bound_rows import BoundRows
from insphere.adapters._conflicts import Member, ModelConflict, label_of
from insphere.adapters._extras import needs_extra
from insphere.adapters._shared import row_bounds

with needs_extra("cvxpy", "CVXPY"):
    import cvxpy as cp
    from cvxpy import settings
    from cvxpy.reductions.solution import Solution
    from cvxpy.reductions.solvers import utilities
    from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
    from cvxpy.transforms.indicator import indicator
    from cvxpy.transforms.partial_optimize import PartialProblem

# Where atoms take part, each of the user's rows is tried by a solve, if there are at most so many.
MOST_ROWS_TRIED = 50


def conflict_in(problem: Any, solver: Any, limits: Limits) -> ModelConflict:
    traced = _Traced(problem, solver)
    try:
        if len(traced.helper_rows):
            found = _among_atoms(traced, limits)
        else:
            found = conflict(traced.problem, time_limit=limits.time_left())
    except ModelError:
        if problem.is_mixed_integer():
            raise ModelError(
                "the problem is feasible if its integers are relaxed, and insphere looks no further"
            ) from None
        raise
    return ModelConflict(
        traced.constraints(found.rows), traced.variables(found.bounds), found.irreducible
    )


class _Traced:
    """The constraints as a `Problem`, with the origin of each row and column."""

    def __init__(self, problem: Any, solver: Any) -> None:
        given, variables = _constraints_of(problem), problem.variables()
        # The rows of a probe show the column of each entry, however CVXPY stores the variable.
        probes = [variable == 0 for variable in variables]
        # With no variable at all, CVXPY would make no rows.
        whole = cp.Problem(cp.Minimize(cp.Variable()), given + probes)
        data, chain, inverses = whole.get_problem_data(solver, ignore_dpp=True)
        program = data[settings.PARAM_PROB]
        data, inverse = ConicSolver.apply(solver, program)
        A, b, equalities = sp.csr_array(data[settings.A]), data[settings.B], inverse["dims"].zero
        A.eliminate_zeros()
        numbers = _row_numbers(len(b), inverse, chain, inverses)
        self._rows = [(each, _rows_of(each, numbers)) for each in given]
        self._columns = [
            (variable, _columns_of(_rows_of(probe, numbers), A))
            for variable, probe in zip(variables, probes, strict=True)
        ]
        self.is_users = _marked([rows for _, rows in self._rows], len(b))
        is_probe = _marked([_rows_of(probe, numbers) for probe in probes], len(b))
        is_helper = ~_marked([columns for _, columns in self._columns], A.shape[1])
        self.has_helper = abs(A) @ is_helper > 0
        self.helper_rows = np.flatnonzero(self.has_helper & ~self.is_users)
        # What is left are the variables' attributes, each a row with one entry.
        is_bound = ~(self.is_users | is_probe | self.has_helper)
        lower, upper = _bounds(A[is_bound], b[is_bound], program)
        sides = row_bounds(b, np.where(np.arange(len(b)) < equalities, 0, -1))
        self._whole = Problem(np.zeros(A.shape[1]), A, *sides, lower, upper)
        self.problem = self.with_only(np.flatnonzero(self.is_users))

    def with_only(self, rows: Indices) -> Problem:
        """The user's other rows are left free, so that each row keeps its number."""
        whole, is_kept = self._whole, _marked([rows, self.helper_rows], len(self.is_users))
        return replace(
            whole,
            row_lower=np.where(is_kept, whole.row_lower, -np.inf),
            row_upper=np.where(is_kept, whole.row_upper, np.inf),
        )

    def constraints(self, rows: Indices) -> list[Member]:
        return _members(self._rows, rows, len(self.is_users))

    def variables(self, columns: Indices) -> list[Member]:
        return _members(self._columns, columns, len(self.problem.c))


def _among_atoms(traced: _Traced, limits: Limits) -> Conflict:
    """An atom's helper rows come and go together, so it is the user's rows that are dropped."""
    if (found := _proof(traced.problem, limits)) is Status.interrupted:
        raise KeyboardInterrupt
    if not isinstance(found, Conflict) or traced.is_users[found.rows].sum() > MOST_ROWS_TRIED:
        found = conflict(traced.problem, time_limit=limits.time_left())
    rows = found.rows[traced.is_users[found.rows]]
    if len(rows) > MOST_ROWS_TRIED:
        is_plain = not traced.has_helper[found.rows].any()
        return replace(found, irreducible=found.irreducible and is_plain)
    is_proved = True
    with suppress(KeyboardInterrupt):
        for row in rows:
            if row in found.rows:
                outcome = _proof(traced.with_only(found.rows[found.rows != row]), limits)
                if outcome is Status.interrupted:
                    raise KeyboardInterrupt
                found = outcome if isinstance(outcome, Conflict) else found
                is_proved &= outcome is found or outcome is Status.optimal
        return replace(found, irreducible=is_proved)
    return replace(found, irreducible=False)


def _proof(problem: Problem, limits: Limits) -> Conflict | Status:
    """The rows and bounds of one solve's ray, if it has one."""
    result = solve(problem, time_limit=limits.time_left())
    if result.status is not Status.infeasible or result.ray is None:
        return result.status
    weights = Weights.of(result.ray)
    bounds = bounds_needed(minimising(problem), weights).rows
    return Conflict(rows=weights.rows, bounds=bounds, ray=result.ray, irreducible=False)


def _constraints_of(problem: Any) -> list[Any]:
    """Each once. An indicator in the objective constrains the model too."""
    found = list(problem.constraints)
    for part in _with_own_constraints(problem.objective):
        if isinstance(part, PartialProblem):
            raise ModelError("conflict cannot trace the constraints within partial_optimize")
        found += part.args
    for constraint in found:
        if isinstance(constraint, cp.FiniteSet) or list(_with_own_constraints(constraint)):
            raise ModelError(
                "conflict cannot trace FiniteSet, or indicator or partial_optimize within a "
                f"constraint: {label_of(constraint)}"
            )
    return list({constraint.id: constraint for constraint in found}.values())


def _with_own_constraints(part: Any) -> Iterator[Any]:
    if isinstance(part, indicator | PartialProblem):
        yield part
    else:
        for argument in part.args:
            yield from _with_own_constraints(argument)


def _row_numbers(count: int, inverse: Any, chain: Any, inverses: Any) -> dict[int, Any]:
    """CVXPY takes duals back to the user's shapes, so it is given the rows' numbers, from 1."""
    stacked = inverse[ConicSolver.EQ_CONSTR] + inverse[ConicSolver.NEQ_CONSTR]
    duals = utilities.get_dual_values(
        np.arange(1.0, count + 1), utilities.extract_dual_value, stacked
    )
    point = {inverse[ConicSolver.VAR_ID]: np.zeros(inverses[-2].x_length)}
    solution = Solution(settings.OPTIMAL, 0.0, point, duals, {})
    for reduction, own in reversed(list(zip(chain.reductions, inverses, strict=True))[:-1]):
        solution = reduction.invert(solution, own)
    return solution.dual_vars


def _rows_of(constraint: Any, numbers: dict[int, Any]) -> Indices:
    """In its own shape, for the real and then the imaginary part. Where there is no row, -1."""
    own = np.abs([(part := numbers.get(constraint.id, 0)).real, part.imag]).astype(np.intp) - 1
    return own.reshape(2, *constraint.shape) if own.size == 2 * constraint.size else own[:0]


def _columns_of(rows: Indices, A: Any) -> Indices:
    """That of each row's one entry, or else -1."""
    has_entry = (rows >= 0) & (np.diff(A.indptr)[rows] > 0)
    columns = np.full(rows.shape, -1)
    columns[has_entry] = A.indices[A.indptr[rows[has_entry]]]
    return columns


def _bounds(A: Any, b: Any, program: Any) -> tuple[Any, Any]:
    """Those that cross stay crossed."""
    is_lower = A @ np.ones(A.shape[1]) < 0
    lower = BoundRows(A[is_lower], b[is_lower], 0).lower
    upper = BoundRows(A[~is_lower], b[~is_lower], 0).upper
    booleans = [int(index[0]) for index in program.x.boolean_idx]
    lower[booleans] = np.maximum(lower[booleans], 0)
    upper[booleans] = np.minimum(upper[booleans], 1)
    return lower, upper


def _marked(groups: list[Indices], count: int) -> Any:
    marks = np.zeros(count, bool)
    for group in groups:
        marks[group[group >= 0]] = True
    return marks


def _members(owners: list[tuple[Any, Indices]], chosen: Indices, count: int) -> list[Member]:
    is_chosen = np.append(_marked([chosen], count), False)  # the last stands for -1
    return [
        (owner, tuple(index) or None)
        for owner, places in owners
        for index in np.argwhere(is_chosen[places].any(axis=0)).tolist()
    ]
