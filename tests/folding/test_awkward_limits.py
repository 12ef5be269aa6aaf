"""Limits that can only just be met, that have two sides, or that leave a direction free."""

import numpy as np
import pytest
import scipy.sparse as sp

import insphere
from benchmarks.jobs import market
from insphere._outer.limits.by_cuts import ByCuts
from insphere._outer.limits.levels import Levels
from tests.folding.test_chains import solve_truthfully

INF = np.inf
# With many unknowns, a single limit is met by levels.
few_or_many = pytest.mark.parametrize(("width", "search"), [(5, ByCuts), (20, Levels)])


def fit(X, y, cost, limited, lower, upper, **bounds):
    """A helper for each absolute error, and a limit on the sum of some."""
    X, eye = sp.csr_array(X), sp.eye_array(len(y))
    A = sp.block_array([[X, eye], [-X, eye], [None, sp.csr_array([limited])]])
    sides = np.r_[y, -y, lower], np.r_[np.full(2 * len(y), INF), upper]
    return insphere.Problem(cost, A, *sides, **bounds)


def data(width, samples=200):
    rng = np.random.default_rng(0)
    return rng.standard_normal((samples, width)), rng.standard_normal(samples)


@pytest.mark.parametrize("priced", [0, 1])
@pytest.mark.parametrize("width", [3, 20])
def test_an_unbounded_model_never_has_a_bound(width, priced):
    X, noise = data(width, 100)
    X = np.round(X * np.resize([1e4, 1, 300], width))
    X[:, 1] = X[:, 0]
    cost = np.r_[np.eye(width)[0], np.full(100, priced)]
    result = solve_truthfully(fit(X, X.sum(axis=1) + noise, cost, np.ones(100), -INF, 200))
    assert result.status == "unbounded"


@few_or_many
def test_a_point_called_feasible_meets_both_sides_of_a_limit(width, search, searches):
    X, noise = data(width, 300)
    cost = np.r_[np.ones(width), np.zeros(300)]
    problem = fit(X, X.sum(axis=1) + noise, cost, np.ones(300), 600, 900, col_lower=0)
    solve_truthfully(problem)
    assert insphere.solve(problem, callback=lambda progress: progress.feasible).feasible
    assert searches[0] is search


def test_some_samples_must_be_matched_exactly(folded_only):
    (X, noise), (first, second) = data(4), np.kron(np.eye(2), np.ones(100))
    X[100:, 0] = X[100:, 1]  # so they leave one direction free
    y = X.sum(axis=1) + first * (X[:, 0] + noise)
    result = solve_truthfully(fit(X, y, np.r_[np.zeros(4), first], second, -INF, 0))
    assert result.status == "optimal"


@pytest.mark.parametrize("width", [5, 20])
def test_the_cost_falls_along_a_null_direction(width, folded_only):
    (X, noise), (first, second) = data(width), np.kron(np.eye(2), np.ones(100))
    X[:, :3], X[:, 3] = np.eye(3)[np.arange(200) % 3], 1  # three dummies and an intercept
    problem = fit(X, X.sum(axis=1) + noise, np.r_[np.eye(width)[0], first], second, -INF, 100)
    assert solve_truthfully(problem).status == "unbounded"


def test_three_limits_take_one_short_search(searches):

    days, assets, tails = 100, 10, np.array([0.1, 0.05, 0.01])
    returns, each = market(np.random.default_rng(1), days, assets), np.repeat(np.eye(3), days, 1)
    losses = np.sort(-returns.mean(axis=1))[::-1]
    caps = [losses[: round(tail * days)].mean() for tail in tails]
    A = np.block(
        [
            [np.tile(returns, (3, 1)), each.T, np.eye(3 * days)],
            [np.zeros((3, assets)), np.eye(3), each / (days * tails[:, None])],
            [np.ones(assets), np.zeros(3 + 3 * days)],
        ]
    )
    sides = np.r_[np.zeros(3 * days), [-INF] * 3, 1], np.r_[np.full(3 * days, INF), caps, 1]
    lower = np.r_[np.zeros(assets), [-INF] * 3, np.zeros(3 * days)]
    cost = np.r_[-returns.mean(axis=0), np.zeros(3 + 3 * days)]
    assert solve_truthfully(insphere.Problem(cost, A, *sides, lower)).iterations < 200
    assert searches == [ByCuts]


def test_a_rebalance_on_gross_returns():
    """Every entry is near 1, and the losses are wealth less grown holdings."""
    cp = pytest.importorskip("cvxpy")
    from insphere.adapters.cvxpy import Insphere

    days, assets, wealth = 1000, 25, 1e6
    growth = 1 + market(np.random.default_rng(1), days, assets)
    held, excess = cp.Variable(assets, nonneg=True), cp.Variable(days, nonneg=True)
    threshold, fee = cp.Variable(), cp.Variable()
    traded = cp.Variable(assets)
    rows = [
        excess >= wealth - growth @ held - threshold,
        threshold + cp.sum(excess) / (0.05 * days) <= 0.028 * wealth,
        *(traded >= held - wealth / assets, traded >= wealth / assets - held),
        *(fee == 1e-3 * cp.sum(traded), cp.sum(held) + fee == wealth, held <= 0.3 * cp.sum(held)),
    ]
    problem = cp.Problem(cp.Maximize(growth.mean(axis=0) @ held), rows)
    value = problem.solve(solver=Insphere(), max_iterations=1000)
    assert problem.status == "optimal"
    assert value == pytest.approx(problem.solve(solver="HIGHS"), rel=1e-7)
