"""Pickles that commit 7d297e6 wrote still open whole. Never write them again with newer code."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import insphere

FOLDER, INF = Path(__file__).parent / "version2", np.inf


def unpickled(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


def test_a_soft_problem():
    """A fit to y = 2 x + 1, with one point 10 too high, and a hard cap on the slope."""
    problem = unpickled("soft_problem")
    assert (problem.row_names[-1], problem.col_names) == ("slope cap", ["level", "slope"])
    assert problem.cost_below.tolist() == [1] * 9 + [INF]
    assert problem.cost_above.tolist() == [2] * 9 + [INF]
    assert problem.row_upper.tolist() == [1, 3, 5, 7, 19, 11, 13, 15, 17, 5]
    assert insphere.solve(problem).objective == pytest.approx(10.5)


@pytest.mark.parametrize("method", ["sphere", "sphere-dual", "halpern"])
def test_its_result_opens_and_serves_as_a_start(method):
    result, problem = unpickled("soft_results")[method], unpickled("soft_problem")
    assert (result.status, result.method) == ("optimal", method)
    assert (*result.x, result.objective) == pytest.approx((1, 2, 10.5))
    assert len(result.history) == result.iterations
    raised = replace(problem, row_lower=problem.row_lower + 1, row_upper=problem.row_upper + 1)
    assert insphere.solve(raised, method=method, start=result).x == pytest.approx([2, 2])


def test_a_conflict():
    """Demand is 5, but the oven makes one bread and there are at most two cakes."""
    problem, conflict = unpickled("conflict")
    assert (conflict.rows.tolist(), conflict.bounds.tolist()) == ([0, 1], [1])
    assert (conflict.ray.tolist(), conflict.irreducible) == ([1, -1, 0], True)
    assert insphere.conflict(problem).rows.tolist() == [0, 1]
