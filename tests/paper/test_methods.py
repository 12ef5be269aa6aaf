"""`normals` and `slice`, as a user meets them."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from insphere import Problem, solve
from tests.geometry.reference import blocky_polytope, random_polytope
from tests.paper.models import (
    METHODS,
    assert_optimal_pair,
    every_kind_of_bound,
    highs_optimum,
    least_slack,
)

pytestmark = pytest.mark.parametrize("method", METHODS)
TEXTBOOK = Problem([3, 5], [[1, 0], [0, 2], [3, 2]], None, [4, 12, 18], 0, maximize=True)


@pytest.mark.parametrize("storage", [np.array, sp.csr_array])
def test_a_textbook_model_needs_no_start(method, storage):
    result = solve(replace(TEXTBOOK, A=storage(TEXTBOOK.A)), method=method)
    assert (result.status, result.method, result.objective) == ("optimal", method, 36)
    assert (result.x.tolist(), result.row_duals.tolist()) == ([2, 6], [0, 1.5, 1])


def test_two_variables_reach_the_optimum_from_inside(method):
    rng = np.random.default_rng(0)
    starts = [random_polytope(rng, rows, 2) for rows in [3, 6, 20, 300] * 5]
    for problem, inside in starts + [(blocky_polytope(rng, 2), [0, 0]) for _ in range(10)]:
        result = solve(problem, method=method, start=inside)
        assert result.status == "optimal"
        assert_optimal_pair(problem, result.x, result.row_duals)


def test_phase_one_comes_in_from_far_away(method):
    rng = np.random.default_rng(1)
    for distance in [1, 1e2, 1e4] * 3:
        problem, _ = random_polytope(rng, 10, 2)
        result = solve(problem, method=method, start=distance * rng.normal(size=2))
        assert result.status == "optimal"
        assert_optimal_pair(problem, result.x, result.row_duals)


def test_the_penalty_rises_when_the_duals_are_huge(method):
    """The wedge |y| <= x / 10^4 has duals that sum to 10^4, far above the first M."""
    wedge = Problem([1, 0], [[1e-4, 1], [1e-4, -1]], 0, col_upper=[1e4, None])
    result = solve(wedge, method=method, start=[-5e3, 3])
    assert result.status == "optimal"
    assert result.objective == pytest.approx(0, abs=1e-6)
    assert any(record.radius > 0 for record in result.history)


@pytest.mark.parametrize("from_inside", [True, False])
@pytest.mark.parametrize("shape", [(6, 2), (12, 3), (30, 5), (60, 10)], ids=str)
def test_feasible_points_stay_strictly_inside_and_improve(method, shape, from_inside):
    rng = np.random.default_rng(2)
    for _ in range(3):
        (problem, inside), seen = random_polytope(rng, *shape), []
        start = inside if from_inside else inside + 10 * rng.normal(size=len(inside))
        result = solve(problem, method=method, start=start, callback=seen.append)
        feasible = [progress.feasible for progress in seen]
        assert feasible == sorted(feasible)
        assert feasible[0 if from_inside else -1]
        points = [progress.x for progress in seen if progress.feasible]
        assert min(least_slack(problem, x) for x in points) > 0
        # The reported values never rise. A sum in another order matches them only to rounding.
        objectives = [progress.objective for progress in seen if progress.feasible]
        assert objectives == sorted(objectives, reverse=True)
        rounding = len(inside) * np.finfo(float).eps * (np.abs(points) @ np.abs(problem.c))
        assert np.all(np.abs(np.dot(points, problem.c) - objectives) <= rounding)
        assert result.bound <= highs_optimum(problem) + 1e-7
        if result.status == "optimal":
            assert_optimal_pair(problem, result.x, result.row_duals)


def test_a_jam_is_reported_with_the_best_point_and_advice(method):
    problem, inside = random_polytope(np.random.default_rng(3), 100, 25)
    result = solve(problem, method=method, start=inside)
    assert (result.status, result.feasible) == ("stalled", True)
    assert {record.method for record in result.history} == {method}
    assert highs_optimum(problem) + 1e-3 < result.objective < problem.c @ inside
    assert "jam" in result.message
    assert "'auto'" in result.message


def test_equalities_go_through_the_primal_dual_model(method):
    rng = np.random.default_rng(4)
    for storage in [np.array, sp.csr_array] * 3:
        problem = every_kind_of_bound(rng, 3, 4, storage)
        result = solve(problem, method=method)
        assert result.status == "optimal"
        assert_optimal_pair(problem, result.x, result.row_duals)


@pytest.mark.parametrize(
    ("problem", "objective"),
    [
        (Problem([1], [[2]], 3), 1.5),
        (Problem([1, 0], [[1, 0]], 1, col_lower=[None, 0]), 1),  # every slice is unbounded
        (Problem([1, 1], [[1, 1], [0, 0]], [2, -1], col_lower=0), 2),  # a whole edge is optimal
        (Problem([0, 0], [[1, 1]], 5, 6, offset=2), 2),
        (Problem([1, 2], [[1, 1], [1, 1]], [1, None], [None, 1], col_lower=0), 1),  # no interior
        (Problem([1, 1], [[1, -1]] * 200 + [[1, 2]], 3), 3),
    ],
)
def test_odd_shapes(method, problem, objective):
    result = solve(problem, method=method)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(objective, abs=1e-7)


@pytest.mark.parametrize(
    ("problem", "status"),
    [
        (Problem([1, 1], [[1, 1]], None, -1, col_lower=0), "infeasible"),
        (Problem([1, 1], [[0, 0]], 1, col_lower=0), "infeasible"),
        (Problem([-1, -1], [[1, -1]], -1, 1, col_lower=0), "unbounded"),
        (Problem([-1, 0], [[0, 1]], 5, 6), "unbounded"),
        (Problem([1, 1], [[1, 1]]), "unbounded"),
        (Problem([1, 1], [[1, 1]], -1, -1, col_lower=0), "infeasible"),
        (Problem([-1, -1], [[1, -1]], 1, 1, col_lower=0), "unbounded"),
    ],
)
def test_small_models_with_no_optimum(method, problem, status):
    assert solve(problem, method=method).status == status


def test_limits_apply(method):
    assert solve(TEXTBOOK, method=method, max_iterations=1).status == "iteration_limit"
