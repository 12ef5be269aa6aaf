from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks import jobs
from insphere import Problem, solve
from insphere._driver import sifting
from tests.oracle import assert_right, rescaled
from tests.work import work_to_solve


@pytest.fixture
def widths(monkeypatch):
    """Small models are sifted too. Lists how many columns each run had."""
    seen, restricted = [], sifting._restricted

    def noted(model, rows, x, free):
        seen.append(len(free))
        return restricted(model, rows, x, free)

    monkeypatch.setattr(sifting, "_restricted", noted)
    monkeypatch.setattr(sifting, "FEWEST_SIFTED", 50)
    monkeypatch.setattr(sifting, "GUESS_CUBES", 100)
    return seen


def packing(seed, m=400, n=80):
    rng = np.random.default_rng(seed)
    A = rng.random((m, n)) * (rng.random((m, n)) < 0.6)
    return Problem(-rng.random(n), A if seed % 2 else sp.csr_array(A), None, 1, 0)


def with_other_bounds(problem, seed):
    """A third of the columns are mirrored, and some are capped, shifted, fixed or free."""
    rng, n = np.random.default_rng(seed), len(problem.c)
    lower = rng.choice([0, 0.002], n)
    upper = lower + rng.choice([0, 0.05, np.inf], n, p=[0.1, 0.3, 0.6])
    best = problem.c.argmin()
    lower[best], upper[best] = -np.inf, np.inf
    signs = rng.choice([-1, 1, 1], n)
    lower, upper = np.sort([signs * lower, signs * upper], axis=0)
    A = problem.A @ sp.diags_array(1.0 * signs)
    return Problem(signs * problem.c, A, -1, 1, lower, upper)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("change", [lambda problem, seed: problem, with_other_bounds])
def test_the_optimum_is_found_among_a_few_columns(widths, seed, change):
    problem = change(packing(seed), seed)
    assert_right(problem, solve(problem))
    assert 0 < max(widths) < len(problem.c)


@pytest.mark.parametrize("seed", range(4))
def test_soft_rows_and_odd_units(widths, seed):
    rng = np.random.default_rng(seed)
    X = rng.random((500, 70))
    y = X[:, :5].sum(axis=1) + rng.standard_normal(500)
    fit = Problem(np.zeros(70), X, y, y, 0, cost_below=1, cost_above=3)
    for problem in fit, rescaled(packing(seed), seed):
        assert_right(problem, solve(problem))
    assert widths


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("demand", [0.0, 0.01, 100.0])
def test_columns_that_a_bad_guess_leaves_out_join(widths, monkeypatch, seed, demand):
    """Only the dearest columns can meet the last row, and a great demand is infeasible."""

    def no_guess(model, start, rows):
        yield from ()
        return start

    monkeypatch.setattr(sifting, "_guess", no_guess)
    base = packing(2 * seed + 1)
    A, lower = np.r_[base.A, [base.c > -0.1]], np.append(np.full(400, -np.inf), demand)
    problem = Problem(base.c, A, lower, np.append(np.ones(400), np.inf), 0)
    assert_right(problem, solve(problem))
    assert len(widths) > 1


def test_a_ray_is_found(widths):
    base = packing(1)
    problem = replace(base, A=base.A * (np.arange(80) != 7))
    result = solve(problem)
    assert result.status == "unbounded"
    assert_right(problem, result)


def test_it_saves_most_of_the_work():
    assert work_to_solve(packing(1, 3000, 700), 2e9) < np.inf


def test_short_rows_are_not_sifted(widths):
    problem = jobs.clustering(0, items=15)
    assert_right(problem, solve(problem))
    assert not widths
