"""Oracles whose answers are known, and the checks that every solve with one must pass."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

import insphere
from benchmarks import judge
from tests.oracle import assert_right, truth

INF = np.inf


def with_rows(problem, A, lower, upper, costs=(None, None)):
    sides = {"row_lower": lower, "row_upper": upper}
    return replace(problem, A=A, **sides, cost_below=costs[0], cost_above=costs[1], row_names=None)


def stacked(problem, A, lower, upper):
    """The problem with these hard rows after its own."""
    costs = [np.r_[own, np.full(len(lower), INF)] for own in judge.row_costs(problem)]
    matrix = sp.vstack([sp.csr_array(problem.A), sp.csr_array(A)], format="csr")
    sides = np.r_[problem.row_lower, lower], np.r_[problem.row_upper, upper]
    return with_rows(problem, matrix, *sides, costs)


def revealing(A, lower, upper, most=1, is_worst_first=True):
    def oracle(x):
        misses = np.maximum(lower - A @ x, A @ x - upper)
        rows = np.argsort(-misses)[:most] if is_worst_first else np.arange(len(misses))
        rows = rows[misses[rows] > (0 if is_worst_first else 1e-9)][:most]
        return (A[rows], lower[rows], upper[rows]) if len(rows) else None

    return oracle


def hidden(whole, shown=0, **manner):
    """The problem with only its first rows, and an oracle for the rest."""
    parts = whole.A, whole.row_lower, whole.row_upper
    costs = [one[:shown] for one in judge.row_costs(whole)]
    problem = with_rows(whole, *(part[:shown] for part in parts), costs)
    return problem, revealing(*(part[shown:] for part in parts), **manner)


def polytope(seed=0, rows=200, columns=5):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((rows, columns))
    upper = A @ rng.standard_normal(columns) + 1 + rng.random(rows)
    return insphere.Problem(rng.standard_normal(columns), A, None, upper)


def ball(centre=(0, 0, 0), radius=1.0):
    """A problem without rows, the ball's tangents, and the optimum."""
    cost = np.arange(1.0, len(centre) + 1)

    def oracle(x):
        if (distance := np.linalg.norm(x - centre)) <= radius:
            return None
        normal = (x - centre) / distance
        return normal[None], None, normal @ centre + radius

    return insphere.Problem(cost, None), oracle, cost @ centre - radius * np.linalg.norm(cost)


def solve_checked(problem, oracle, expected, **options):
    """Every promise that holds whatever the oracle is."""
    asked, sign = [], -1 if problem.maximize else 1
    result = insphere.solve(problem, oracle=lambda x: asked.append(x) or oracle(x), **options)
    cuts, (status, optimum) = result.cuts, expected
    known = stacked(problem, cuts.A, cuts.lower, cuts.upper)
    assert_right(known, replace(result, row_duals=np.r_[result.row_duals, cuts.duals]), expected)
    bound = max([sign * result.bound, *(sign * step.bound for step in result.history)])
    if status == "optimal":
        assert bound <= sign * optimum + judge.TOL * (1 + abs(optimum))
    if status == "unbounded":
        assert bound == -INF
    else:  # far along a ray, rounding alone breaks an equality
        assert not any(judge.point_faults(problem, x) for x in asked if np.abs(x).max() < 1e10)
    if status != "infeasible":
        assert any(np.array_equal(x, result.x) for x in asked)
    return result


def solve_hidden(whole, shown=0, options=None, **manner):
    result = solve_checked(*hidden(whole, shown, **manner), truth(whole), **options or {})
    if result.status != "infeasible":
        assert not judge.point_faults(whole, result.x)
    if result.status == "unbounded":
        assert not judge.unboundedness_faults(whole, result.x, result.ray)
    return result
