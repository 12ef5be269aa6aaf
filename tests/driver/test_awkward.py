"""Models that are far from the origin, barely infeasible, or hard to start from."""

import re
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks import judge
from benchmarks.planted import SHAPES, VERDICTS, faults, planted, shifted
from insphere import Problem, solve
from insphere._checks.accurate import accurate_product
from insphere._driver.attempt import ENGINES as REGISTRY
from insphere._model.engine import Candidate, Effort
from insphere._model.model import NO_WEIGHTS
from tests.oracle import assert_right, solve_rightly


@pytest.mark.parametrize("status", VERDICTS)
@pytest.mark.parametrize("shape", SHAPES)
def test_planted_models(shape, status):
    for seed in range(6):
        case = planted(shape, status, seed, largest=40)
        result = solve(case.problem, max_iterations=500)
        assert (result.status, faults(case, result)) == (status, []), seed


@pytest.mark.parametrize("seed", range(10))
def test_no_bound_passes_the_optimum_of_a_big_m_model(seed):
    case = planted("big-M", "optimal", seed, largest=60)
    bounds = [record.bound for record in solve(case.problem, max_iterations=60).history]
    assert max(bounds) <= case.optimum + 1e-8 * (1 + abs(case.optimum))


def test_a_proof_that_needs_a_big_m_to_cancel_exactly():
    A = [[3, 1, -3e9], [-1, 2, 1e9], [0, -1, 0]]  # weighted 1, 3 and 7, they ask for 0 >= 1
    problem = Problem([1, 1, 1], A, [1, 0, 0])
    assert_right(problem, solve(problem, presolve=False, max_iterations=300), ("infeasible", None))


@pytest.mark.parametrize("status", VERDICTS)
@pytest.mark.parametrize("distance", [1e4, 1e8])
def test_moving_the_origin_changes_no_verdict(status, distance):
    for seed in range(4):
        problem = planted("plain", status, seed, largest=25).problem
        shift = np.random.default_rng(seed).integers(distance / 2, distance, len(problem.c))
        assert solve(shifted(problem, shift), max_iterations=500).status == status


@pytest.mark.parametrize("far", [1e9, 1e15])
def test_a_conflict_is_proved_with_far_bounds_in_place(far):
    problem = Problem([1, 2], [[1, 1], [3, 3]], [3, None], [None, 6], -far, far)
    assert_right(problem, solve(problem, presolve=False), ("infeasible", None))


def test_far_bounds_that_conflict_with_a_row_are_not_forgotten():
    problem = Problem([1, 0], [[1, 0], [1e12, -1]], [1, None], [2, 0], -1e9, 1e9)
    assert_right(problem, solve(problem, presolve=False), ("infeasible", None))


def test_bounds_that_cross_by_rounding_meet():
    tenths = 0.1 + 0.2
    problem = Problem([1, 1], [[0, 1]], tenths - 0.3, 0, [tenths, -5], [0.3, 5])
    result = solve(problem)
    assert result.status == "optimal"
    assert result.x == pytest.approx([0.3, 0], abs=1e-15)
    assert solve(Problem([1], [[1]], None, None, 2e-10, 1e-10)).status == "infeasible"


def barely_infeasible(seed, gap):
    """The first four rows add up to 0 >= gap, so the least miss is a quarter of it."""
    rng = np.random.default_rng(seed)
    A, x = 4 * rng.standard_normal((12, 5)), rng.standard_normal(5)
    A[0] = -A[1:4].sum(axis=0)
    room = np.r_[-gap, 0, 0, 0, np.ones(8)]
    return Problem(rng.standard_normal(5), A, A @ x - room, None, -9, 9)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("gap", [1e-7, 2e-6])
def test_a_tiny_infeasibility_is_measured_and_the_advice_works(seed, gap):
    problem = barely_infeasible(seed, gap)
    result = solve(problem)
    assert_right(problem, result, ("infeasible", None))
    least, most, tol = map(float, re.findall(r"[\d.]+e-\d+|0\.\d+", result.message))
    assert gap / 13 < least <= 1.05 * gap / 4 <= 1.1 * most < gap
    assert solve(problem, tol=tol).status == "optimal"


def test_a_plain_infeasibility_gets_no_advice_on_tol():
    assert "tol" not in solve(barely_infeasible(0, 1e-2)).message


def test_slightly_crossed_bounds_are_measured_and_the_advice_works():
    problem = Problem([1], [[1]], None, None, 5 + 1e-7, 5)
    assert "cross by at most 1.0e-07. A looser tol, such as" in solve(problem).message
    assert solve(problem, tol=1e-5).x == pytest.approx([5])


def cube():
    A = np.random.default_rng(0).standard_normal((30, 4))
    return Problem([1, -2, 3, -4], A, None, 5, -1, 1)


def test_a_warm_solve_falls_back_to_a_cold_one(monkeypatch):
    sphere = REGISTRY["sphere"]

    def jams_when_warm(model, start, threads):
        while start.x.any() or len(start.duals.rows):
            yield Effort(1e7)
            yield Candidate(start.x, NO_WEIGHTS)
        yield from sphere(model, start, threads)

    earlier = solve(replace(cube(), c=[1, 1, 1, 1]))
    monkeypatch.setitem(REGISTRY, "sphere", jams_when_warm)
    solve_rightly(cube(), method="sphere", start=earlier, max_iterations=50)


def test_a_run_that_overflows_starts_again(monkeypatch):
    sphere, runs = REGISTRY["sphere"], []

    def overflows_once(model, start, threads):
        runs.append(start)
        while len(runs) == 1:
            yield Candidate(np.full(len(model.c), np.nan), NO_WEIGHTS)
        yield from sphere(model, start, threads)

    monkeypatch.setitem(REGISTRY, "sphere", overflows_once)
    solve_rightly(cube(), method="sphere", max_iterations=40)


@pytest.mark.parametrize("stored", [np.asarray, sp.csr_array])
def test_a_product_keeps_the_digits_that_cancel(stored):
    rng = np.random.default_rng(0)
    A, x = rng.standard_normal((6, 9)), 1e12 * rng.standard_normal(9)
    A[:, 0] = -(A[:, 1:] @ x[1:]) / x[0]
    exact = [
        float(sum(Fraction(a) * Fraction(b) for a, b in zip(row, x, strict=True))) for row in A
    ]
    assert np.abs(A @ x - exact).max() > 1e-5
    assert accurate_product(stored(A), x) == pytest.approx(exact, abs=1e-9)


def test_an_unbounded_model_is_given_a_point_of_ordinary_size():
    for seed in range(6):
        case = planted("far bounds", "unbounded", seed, largest=20)
        result = solve(case.problem)
        assert np.abs(result.x).max() < 1e12
        assert not judge.point_faults(case.problem, result.x)
