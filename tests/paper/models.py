"""Models for the paper's methods, and an outside check of their answers."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import LinearConstraint, milp

from insphere import Problem

METHODS = ["normals", "slice"]


def highs_optimum(problem):
    sign = -1 if problem.maximize else 1
    rows = LinearConstraint(problem.A, problem.row_lower, problem.row_upper)
    found = milp(sign * problem.c, constraints=rows, bounds=(problem.col_lower, problem.col_upper))
    assert found.success
    return sign * found.fun + problem.offset


def every_kind_of_bound(rng, rows, columns, storage=np.array):
    """A model with an optimum, whose rows and columns are free, one-sided, ranged or fixed."""
    A, x = rng.normal(size=(rows, columns)), rng.normal(size=columns)
    values = np.append(A @ x, x)
    kind = rng.choice(["free", "lower", "upper", "range", "equal"], len(values))
    kind[0] = "equal"
    room = rng.uniform(0.1, 1, (2, len(values))) * (kind != "equal")
    lower = np.where(np.isin(kind, ["free", "upper"]), -np.inf, values - room[0])
    upper = np.where(np.isin(kind, ["free", "lower"]), np.inf, values + room[1])
    duals = rng.uniform(size=len(values)) * np.isfinite(lower)
    duals -= rng.uniform(size=len(values)) * np.isfinite(upper)
    cost, maximize = duals[:rows] @ A + duals[rows:], bool(rng.integers(2))
    bounds = lower[:rows], upper[:rows], lower[rows:], upper[rows:]
    return Problem(-cost if maximize else cost, storage(A), *bounds, maximize=maximize, offset=3)


def least_slack(problem, x):
    values = np.append(problem.A @ x, x)
    lower = np.append(problem.row_lower, problem.col_lower)
    return min(
        (values - lower).min(), (np.append(problem.row_upper, problem.col_upper) - values).min()
    )


def assert_optimal_pair(problem, x, row_duals, tol=1e-6):
    """x is feasible, and the duals prove it optimal: each one leans on a bound that x is on."""
    assert least_slack(problem, x) >= -tol
    assert abs(problem.c @ x + problem.offset - highs_optimum(problem)) <= tol * (1 + abs(x).max())
    duals = np.append(row_duals, problem.c - sp.csr_array(problem.A).T @ row_duals)
    lower = np.append(problem.row_lower, problem.col_lower)
    upper = np.append(problem.row_upper, problem.col_upper)
    sides = np.where((duals > 0) != problem.maximize, lower, upper)
    assert np.minimum(abs(duals), abs(np.append(problem.A @ x, x) - sides)).max() <= tol
