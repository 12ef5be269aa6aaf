import numpy as np
import pytest

from benchmarks import peers
from insphere._checks.checker import Checker
from insphere._model.engine import Candidate
from insphere._model.model import Weights, minimising
from insphere._refine.polish import DualMender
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
