"""Thin polytopes. Each expected value is that of the same model in a well-conditioned basis."""

from dataclasses import replace

import numpy as np
import pytest

from insphere import Problem, solve
from insphere._model.engine import finished
from insphere._model.model import minimising
from insphere._transforms.preconditioner import preconditioned, preconditioner
from tests.oracle import truth

YEARS = np.arange(1950.0, 2021)


def minimax(basis, y):
    ones = np.ones((len(y), 1))
    cost = np.eye(basis.shape[1] + 1)[-1]
    return Problem(cost, np.block([[basis, ones], [-basis, ones]]), np.r_[y, -y])


def median_fit(basis, y):
    return Problem(np.zeros(basis.shape[1]), basis, y, y, cost_below=1, cost_above=1)


def dual_of_median_fit(basis, y):
    return Problem(y, basis.T, 0, 0, -1, 1, maximize=True)


def orthogonal(basis):
    return np.linalg.qr(basis / np.linalg.norm(basis, axis=0))[0]


def test_the_map_rounds_thin_directions_and_leaves_flat_ones():
    thin = np.vander(np.linspace(0, 1, 60), 12)
    sample = np.c_[thin, thin[:, :3].sum(axis=1)]
    change, _ = finished(preconditioner(sample))
    assert np.linalg.cond(thin) > 1e7
    sizes = np.linalg.svd(sample @ change, compute_uv=False)
    assert 0.3 < sizes[-2] <= sizes[0] < 1.01
    assert sizes[-1] < 1e-6
    assert np.abs(change).max() < 1e10


@pytest.mark.parametrize(("box", "is_thin"), [(1.0, False), (1e9, True), (np.inf, True)])
def test_a_narrow_box_leaves_nothing_to_round(box, is_thin):
    t = np.linspace(0, 1, 120)
    problem = replace(minimax(np.vander(t, 12), np.abs(t - 0.3)), col_lower=-box, col_upper=box)
    assert (finished(preconditioned(minimising(problem))) is not None) == is_thin


@pytest.mark.parametrize("form", [minimax, median_fit, dual_of_median_fit])
@pytest.mark.parametrize("degree", [11, 13])
def test_fits_in_powers(form, degree):
    t = np.linspace(0, 1, 120)
    basis, y = np.vander(t, degree + 1), np.abs(t - 0.3)
    result = solve(form(basis, y), max_iterations=200)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(truth(form(orthogonal(basis), y))[1], abs=1e-6)


@pytest.mark.parametrize("points", [48, 50, 55])
@pytest.mark.parametrize("terms", [17, 18, 19, 20])
def test_a_filter_with_a_free_band(terms, points):
    """Its optimum is so far out that an early bound, priced near the origin, lies above it."""
    f = np.r_[np.linspace(0, 0.1, points), np.linspace(0.15, 0.33, 80)]
    basis, wanted = np.cos(2 * np.pi * np.outer(f, np.arange(terms))), 1.0 * (f <= 0.1)
    result = solve(minimax(basis, wanted), max_iterations=200)
    assert result.status == "optimal"
    best = truth(minimax(orthogonal(basis), wanted))[1]
    assert result.objective == pytest.approx(best, abs=1e-7)


@pytest.mark.parametrize("form", [median_fit, dual_of_median_fit])
@pytest.mark.parametrize("noise", [0, 1e-7])
def test_collinear_features(form, noise):
    rng = np.random.default_rng(0)
    parts, extra = rng.standard_normal((40, 3)), rng.standard_normal(40)
    y = parts @ [1, 2, 3] + rng.standard_normal(40)
    basis = np.c_[parts, parts.sum(axis=1), parts[:, 0] + noise * extra]
    result = solve(form(basis, y), max_iterations=200)
    assert result.status == "optimal"
    best = truth(form(np.c_[parts, extra] if noise else parts, y))[1]
    assert result.objective == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("form", [minimax, median_fit])
def test_a_fit_that_float64_cannot_prove_is_found_and_stalls_soon(form):
    y = 10 * np.sin(YEARS / 12) + 0.3 * (-1) ** YEARS
    result = solve(form(np.vander(YEARS, 6), y), max_iterations=200)
    assert (result.status, result.feasible) == ("stalled", True)
    assert "float64" in result.message
    best = truth(form(np.vander((YEARS - 1985) / 35, 6), y))[1]
    assert result.objective == pytest.approx(best, rel=1e-3)
