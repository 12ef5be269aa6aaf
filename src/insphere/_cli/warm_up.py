"""Small solves that between them call every kernel, for a float64 matrix."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from insphere._geometry.centre import centre
from insphere._model.problem import Problem
from insphere._outer.again.many import solve_many
from insphere._outer.again.solver import Solver
from insphere._solve import solve

# Enough rows that the solver samples, scans and keeps a working set.
TALL_SHAPE = 6000, 4
# Enough work in each line search or step that it is shared between threads.
SHARED = 1200, 400
SMALL_SHAPE, HELPED = (12, 4), (300, 4)


def _polytope(shape: tuple[int, int]) -> Problem:
    rng = np.random.default_rng(0)
    cost, matrix = rng.standard_normal(shape[1]), rng.standard_normal(shape)
    return Problem(cost, matrix, None, 1 + rng.random(shape[0]), -10, 10)


def _changed(problem: Problem, **changes: Any) -> Problem:
    return replace(problem, **changes)


def _kinds() -> Iterator[Problem]:
    """Hard, soft, with equalities, infeasible, unbounded and wide."""
    for shape in SMALL_SHAPE, TALL_SHAPE:
        problem = _polytope(shape)
        first = np.arange(shape[0]) == 0
        yield problem
        yield _changed(problem, row_lower=problem.row_upper, cost_below=1, cost_above=1)
        yield _changed(problem, row_lower=np.where(first, problem.row_upper, -np.inf))
        yield _changed(problem, row_upper=-1)
        yield _changed(problem, A=np.ones(shape), col_lower=None, col_upper=None)
    wide = _polytope(TALL_SHAPE[::-1])
    yield _changed(wide, c=np.abs(wide.c), row_lower=wide.row_upper, col_lower=0, col_upper=None)


def _by_default() -> None:
    for problem in _kinds():
        solve(problem, start=solve(problem, vertex=True, max_iterations=30), max_iterations=3)
    centre(_polytope(SMALL_SHAPE))


def _by_other_methods() -> None:
    small = _polytope(SMALL_SHAPE)
    for method in "sphere-dual", "halpern", "normals", "slice":
        for problem in (
            small,
            _changed(small, row_upper=-1),
            _changed(small, A=sp.csr_array(small.A)),
        ):
            solve(problem, method=method, presolve=False, max_iterations=30)


def _with_helpers() -> None:
    """An L1 fit, with a variable for the size of each residual."""
    fit = _polytope(HELPED)
    rows, columns = HELPED
    helpers = sp.eye_array(rows)
    matrix = sp.block_array([[fit.A, helpers], [-fit.A, helpers]])
    cost = np.r_[np.zeros(columns), np.ones(rows)]
    sides = np.r_[fit.row_upper, -fit.row_upper]
    solve(Problem(cost, matrix, sides), max_iterations=30)
    limited = sp.vstack([matrix, sp.csr_array(-cost[None])])
    solve(Problem(1 - cost, limited, np.append(sides, -2 * rows)), max_iterations=3)


def _quadratic() -> None:
    small = _polytope(SMALL_SHAPE)
    for matrix in np.eye(SMALL_SHAPE[1]) + 1, np.ones(SMALL_SHAPE[1]):
        for method in "sphere", "halpern":
            solve(_changed(small, Q=matrix), method=method, max_iterations=30)


def _again() -> None:
    problem = _polytope(SMALL_SHAPE)
    solve_many(problem, c=[problem.c, -problem.c], threads=1)
    solver = Solver(problem, start=solve(problem))
    solver.solve()


def _on_threads() -> None:
    dense = _polytope(SHARED)
    # Halpern's steps are shared only on a sparse matrix.
    for method, problem in ("sphere", dense), ("halpern", _changed(dense, A=sp.csr_array(dense.A))):
        solve(problem, method=method, presolve=False, threads=2, max_iterations=2)


STAGES: dict[str, Callable[[], None]] = {
    "the sphere method": _by_default,
    "other methods": _by_other_methods,
    "helper variables": _with_helpers,
    "a quadratic term": _quadratic,
    "solving again": _again,
    "threads": _on_threads,
}
