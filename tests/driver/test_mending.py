from fractions import Fraction
from operator import mul

import numpy as np
import pytest

from benchmarks import judge, mixed, peers
from insphere import Problem, solve
from insphere._checks.checker import Checker
from insphere._model.engine import Candidate
from insphere._model.model import Weights, minimising
from insphere._refine.mend import DualMender
from tests.oracle import transport

AMPLE_WORK = 1e11


def checker_with_noisy_duals(noise_in_point):
    """The noise leaves the dual objective as it was."""
    problem, rng = transport(6, 7), np.random.default_rng(0)
    exact, checker = peers.highs(problem, 60), Checker(minimising(problem), 0.0, 1e-8, 1)
    sides = np.where(exact.row_duals > 0, problem.row_lower, problem.row_upper)
    sides = np.where(exact.row_duals != 0, sides, 0)
    noise = 1e-5 * rng.standard_normal(len(sides)) * (sides != 0)
    noise -= sides * (sides @ noise) / (sides @ sides)
    checker.consider(Candidate(exact.x + noise_in_point, Weights.of(exact.row_duals + noise)))
    return checker, problem.c @ exact.x


def test_duals_that_alone_fail_are_mended():
    checker, optimum = checker_with_noisy_duals(0.0)
    latest = checker.latest.judgement
    checker.tol = np.sqrt(latest.gap_error * latest.dual_error)
    assert latest.gap_error < checker.tol < latest.dual_error
    assert checker.optimum is None
    list(DualMender(checker).try_latest(AMPLE_WORK))
    assert checker.optimum.judgement.error < 1e-12
    assert checker.optimum.judgement.dual_value == pytest.approx(optimum)


def test_no_work_goes_on_the_duals_of_a_point_that_fails():
    checker, _ = checker_with_noisy_duals(1e-3)
    assert list(DualMender(checker).try_latest(AMPLE_WORK)) == []
    assert checker.optimum is None


def test_duals_that_balance_a_huge_column_only_by_rounding_prove_nothing():
    """A plain sum of the first column loses its middle entry, which is all that it comes to."""
    A = [[1e14, 1], [1e-3, 1], [-1e14, 1]]
    checker = Checker(minimising(Problem([0, 3], A, 0)), 0.0, 1e-8, 1)
    checker.consider(Candidate(np.zeros(2), Weights.of(np.ones(3))))
    assert checker.optimum is None
    assert checker.latest.judgement.reduced_costs[0] == pytest.approx(-1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_duals_of_a_fit_on_unix_time_are_corrected_until_they_hold_in_exact_arithmetic(seed):
    rng = np.random.default_rng(seed)
    X, y = mixed.timestamps(rng, 3000, 8)
    fit = Problem(np.zeros(9), np.c_[X, np.ones(len(y))], y, y, cost_below=0.5, cost_above=0.5)
    result, checker = solve(fit), Checker(minimising(fit), 0.0, 1e-8, 1)
    noisy = result.row_duals + 1e-11 * rng.random(len(y)) * (np.abs(result.row_duals) < 0.5)
    mender = DualMender(checker)
    for _ in range(2):  # the first may be a step on an engine's way
        assert checker.optimum is None
        checker.consider(Candidate(result.x, Weights.of(noisy)))
        list(mender.try_latest(0.0))
    duals = checker.optimum.judgement.duals.dense(len(y))
    assert not judge.optimum_faults(fit, result.x, duals)
    terms = map(mul, map(Fraction, X[:, 0]), map(Fraction, duals))
    assert abs(sum(terms)) <= 1.001e-4  # the tolerance, times the most room that cancelling earns
