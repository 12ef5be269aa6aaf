"""Soft rows, against the same models written with helper columns."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import judge
from insphere import Problem, solve
from tests.oracle import integer_model, softened, solve_rightly

METHODS = ["auto", "sphere", "sphere-dual", "halpern"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("crossed", [False, True])
def test_small_models_of_every_outcome(method, crossed):
    outcomes = set()
    for seed in range(40, 90, 1 if method == "auto" else 2):
        problem = softened(integer_model(seed), seed, crossed)
        result = solve_rightly(problem, method=method)
        if result.status == "optimal":
            assert result.objective == pytest.approx(judge.objective(problem, result.x))
        outcomes.add(result.status)
    assert len(outcomes) >= (3 if method == "auto" else 2)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("cost", [1e-12, 1.0, 1e9])
def test_a_median_is_found_at_any_cost(method, cost):
    y = np.array([7.0, 1, 30, 4, 5])
    problem = Problem([0], np.ones((5, 1)), y, y, cost_below=cost, cost_above=cost)
    result = solve(problem, method=method)
    assert result.status == "optimal"
    assert result.x == pytest.approx([5])
    assert result.row_duals / cost == pytest.approx([1, -1, 1, -1, 0], abs=1e-6)
    assert judge.objective(problem, result.x) / cost == pytest.approx(32)


@pytest.mark.parametrize("method", METHODS)
def test_a_ray_pays_its_penalties(method):
    problem = Problem([1], [[1]], None, 3, maximize=True, cost_above=1.5)
    assert solve(problem, method=method).x == pytest.approx([3])
    assert solve(replace(problem, cost_above=0.5), method=method).status == "unbounded"
