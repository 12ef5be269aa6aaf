"""Tall models with soft rows, which `sphere` solves through a sample and a band."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks import judge
from insphere import Problem, solve
from insphere._sphere import smoothing
from tests.oracle import assert_right, integer_model, softened, solve_rightly

INF = np.inf


def table(seed, m, n):
    rng = np.random.default_rng(seed)
    X = np.c_[np.ones(m), rng.standard_normal((m, n - 1))]
    return rng, X, X @ rng.standard_normal(n) + rng.standard_t(2, m)


def quantile(seed, m=1500, n=5):
    rng, X, y = table(seed, m, n)
    level = rng.choice([0.01, 0.3, 0.5, 0.99])
    return Problem(np.zeros(n), X, y, y, cost_below=level, cost_above=1 - level)


def weighted_and_rescaled(seed, m=1500, n=5):
    rng, X, y = table(seed, m, n)
    rows, weights = 10 ** rng.uniform(-3, 3, m), rng.lognormal(0, 2, m) * (rng.random(m) < 0.9)
    costs = {"cost_below": weights / rows, "cost_above": 2 * weights / rows}
    return Problem(np.zeros(n), X * rows[:, None], y * rows, y * rows, **costs)


def rare_dummies(seed, m=1500, n=4):
    rng, X, y = table(seed, m, n)
    X = np.c_[X, rng.random((m, 3)) < [0.002, 0.005, 0.02]]
    y += X[:, n:] @ [50, -30, 5]
    return Problem(np.zeros(n + 3), X, y, y, cost_below=1, cost_above=1)


def tied(seed, m=1500, n=4):
    """Whole numbers, and an exact fit to most of the rows."""
    rng = np.random.default_rng(seed)
    X = rng.integers(0, 3, (m, n)).astype(float)
    y = X @ np.arange(n) + rng.integers(-2, 3, m) * (rng.random(m) < 0.4 * (seed % 3))
    return Problem(np.zeros(n), X, y, y, cost_below=1, cost_above=1)


def dead_zone(seed, m=1500, n=5):
    _, X, y = table(seed, m, n)
    return Problem(np.zeros(n), X, y - 1, y + 1, -0.5, cost_below=1, cost_above=3)


def hinge(seed, m=1500, n=5):
    rng, X, _ = table(seed, m, n)
    labels = np.sign(X[:, 1] + (seed % 2) * rng.standard_normal(m))[:, None]
    A = np.c_[labels * X, -labels * X]
    return Problem(np.full(2 * n, 0.01), A, 1, INF, 0, cost_below=1 / m)


def cvar(seed, m=1500, n=6):
    returns = 0.01 * np.random.default_rng(seed).standard_t(4, (m, n))
    A = np.r_[[np.r_[np.ones(n), 0]], np.c_[returns, np.ones(m)]]
    sides = np.r_[1, np.zeros(m)], np.r_[1, np.full(m, INF)]
    costs = np.r_[INF, np.full(m, 20 / m)]
    return Problem(np.r_[np.zeros(n), 1], A, *sides, np.r_[np.zeros(n), -INF], cost_below=costs)


def beside_hard_rows(seed, m=2000, n=5):
    """A fit that must stay above half of the points, and within a hard limit of the others."""
    rng, X, y = table(seed, m, n)
    upper = np.where(rng.random(m) < 0.5, INF, y)
    costs = np.where(upper == INF, INF, 1.0)
    return Problem(np.zeros(n), X, y - 3, upper, cost_below=INF, cost_above=costs)


def without_a_bound(seed):
    problem = quantile(seed)
    return replace(problem, c=np.r_[2000.0, np.zeros(4)])


def without_a_point(seed):
    problem = cvar(seed)
    return replace(problem, col_upper=np.r_[np.full(6, 0.1), INF])


KINDS = [quantile, weighted_and_rescaled, rare_dummies, tied, dead_zone, hinge, cvar]
KINDS += [beside_hard_rows, without_a_bound, without_a_point]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_a_tall_soft_model(kind, seed):
    solve_rightly(kind(seed), method="sphere", max_iterations=200)


@pytest.mark.parametrize("layout", [np.asfortranarray, sp.csr_array])
def test_other_layouts(layout):
    problem = cvar(2)
    solve_rightly(replace(problem, A=layout(problem.A)), method="sphere")


@pytest.mark.parametrize("seed", range(40))
def test_a_small_model_with_every_kind_of_side(seed):
    solve_rightly(softened(integer_model(seed), seed), method="sphere")


def test_a_band_that_is_far_too_narrow_grows(monkeypatch):
    monkeypatch.setattr(smoothing, "BAND_SIZE", 0.02)
    solve_rightly(quantile(1, m=4000), method="sphere")


def test_threads_share_the_scans():
    problem = quantile(3, m=300_000, n=8)
    result = solve(problem, threads=2)
    assert result.status == "optimal"
    assert not judge.faults(problem, "optimal", result.x, result.row_duals, None, None)


@pytest.mark.parametrize("method", ["auto", "sphere-dual"])
def test_a_wide_soft_model_uses_its_start(method):
    rng = np.random.default_rng(0)
    A, y = rng.standard_normal((40, 80)), 5 * rng.standard_normal(40)
    problem = Problem(rng.standard_normal(80), A, y, y, -1, 1, cost_below=1, cost_above=2)
    cold = solve_rightly(problem, method=method)
    warm = solve_rightly(problem, method=method, start=cold)
    assert warm._line_searches <= 0.5 * cold._line_searches


@pytest.mark.parametrize("change", [1e-3, 1.0])
def test_a_warm_start(change):
    problem = cvar(0)
    changed = replace(problem, c=problem.c + 0.01 * change * np.r_[np.arange(6), 0])
    assert_right(changed, solve(changed, method="sphere", start=solve(problem)))
