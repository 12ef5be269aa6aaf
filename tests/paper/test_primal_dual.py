"""Model (10): a problem and its dual as one."""

import numpy as np
import pytest
import scipy.sparse as sp

from insphere import ModelError, Problem, primal_dual, read, solve
from tests.paper.models import assert_optimal_pair, every_kind_of_bound, highs_optimum
from tests.public_data import public_path


def assert_recovers_both_optima(problem):
    both, (rows, columns) = primal_dual(problem), problem.A.shape
    assert not np.any(both.row_lower == both.row_upper)
    assert not np.any(both.col_lower == both.col_upper)
    assert highs_optimum(both) == pytest.approx(0, abs=1e-7)
    result = solve(both)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(0, abs=1e-7)
    assert_optimal_pair(problem, result.x[:columns], result.x[columns : columns + rows])


@pytest.mark.parametrize("seed", range(12))
def test_the_default_method_solves_it_to_zero(seed):
    storage = sp.csr_array if seed % 2 else np.array
    rng = np.random.default_rng(seed)
    assert_recovers_both_optima(every_kind_of_bound(rng, *rng.integers(2, 12, 2), storage))


def test_on_a_netlib_model():
    assert_recovers_both_optima(read(public_path("data/netlib/afiro.mps.gz")))


def test_it_is_the_papers_model():
    """Minimise x + 2y with x + y = 3 and x - y >= 1: the unknowns are x, y, π and μ."""
    both = primal_dual(Problem([1, 2], [[1, 1], [1, -1]], [3, 1], [3, None]))
    rows = [[1, 1, 0, 0], [1, -1, 0, 0], [0, 0, 1, 1], [0, 0, 1, -1], [-1, -2, 3, 1]]
    assert both.A.toarray().tolist() == rows
    assert both.row_lower.tolist() == [3, 1, 1, 2, 0]
    assert both.col_lower.tolist() == [-np.inf, -np.inf, -np.inf, 0]
    assert (both.c.tolist(), both.offset) == ([1, 1, 2, 0], -6)


@pytest.mark.parametrize(
    "problem",
    [
        Problem([1, 1], [[1, 1]], -1, -1, col_lower=0),
        Problem([-1, 0], [[1, -1]], 1, 1, col_lower=0),
    ],
    ids=["infeasible", "unbounded"],
)
def test_with_no_optimum_it_cannot_reach_zero(problem):
    result = solve(primal_dual(problem))
    assert result.status == "infeasible" or result.bound > 0.1


def test_it_needs_a_problem():
    with pytest.raises(ModelError, match="primal_dual needs a Problem, not a list"):
        primal_dual([1, 2])
