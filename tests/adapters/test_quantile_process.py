"""`QuantileRegressor` with a list of quantiles, and with a warm start."""

import pickle
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from sklearn import linear_model
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV

from insphere.adapters import _process
from insphere.adapters.sklearn import QuantileRegressor
from tests.adapters import losses, models
from tests.adapters.test_sklearn import exactly, sample

pytestmark = [
    pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]

LEVELS = [0.9, 0.02, 0.5, 0.3, 0.9]  # out of order, and one comes twice


def its_losses(fit, X, y, weights=None):
    return [
        losses.pinball(y - predicted, level, weights) + fit.alpha * np.abs(slopes).sum()
        for level, predicted, slopes in zip(fit.quantile, fit.predict(X).T, fit.coef_, strict=True)
    ]


def least_losses(X, y, *settings):
    return np.array([losses.least_quantile_loss(X, y, level, *settings) for level in LEVELS])


@pytest.mark.parametrize("matrix", [np.asarray, sp.csr_array])
@pytest.mark.parametrize(("alpha", "intercept"), [(0, True), (0, False), (0.02, True), (1, True)])
def test_each_loss_is_the_least(matrix, alpha, intercept):
    X, y = sample()
    X[::2, :3] = 0
    weights = np.random.default_rng(1).uniform(-0.5, 3, len(y)).clip(0)
    fit = QuantileRegressor(quantile=LEVELS, alpha=alpha, fit_intercept=intercept)
    fit.fit(matrix(X), y, weights)
    assert (fit.coef_.shape, fit.intercept_.shape) == ((5, 5), (5,))
    least = least_losses(X, y, alpha, weights, intercept)
    assert its_losses(fit, matrix(X), y, weights) == exactly(least)


@pytest.mark.parametrize("kind", [list, tuple, np.array, pd.Series])
@pytest.mark.parametrize("count", [1, 2])
def test_any_list_keeps_its_axis(kind, count):
    X, y = sample()
    fit = QuantileRegressor(quantile=kind(LEVELS[:count]), alpha=0).fit(X, y)
    assert fit.predict(X).shape == (len(y), count)
    assert fit.predict(sp.coo_array(X[:1])).shape == (1, count)


def test_a_penalty_with_more_features_than_samples():
    X, y = sample(20, 30)
    fit = QuantileRegressor(quantile=LEVELS, alpha=0.01).fit(X, y)
    assert its_losses(fit, X, y) == exactly(least_losses(X, y, 0.01))


def test_a_nearly_exact_fit():
    X, y = sample(noise=1e-5)
    fit = QuantileRegressor(quantile=LEVELS, alpha=0).fit(X, y)
    assert its_losses(fit, X, y) == exactly(1e-5 * least_losses(*sample()))


def test_nearly_collinear_features():
    parts, y = sample(300, 3)
    X = np.c_[parts[:, :2], parts[:, 0] + 1e-9 * parts[:, 2]]
    fit = QuantileRegressor(quantile=LEVELS, alpha=0).fit(X, y)
    assert its_losses(fit, X, y) == pytest.approx(least_losses(parts, y), rel=1e-5)


def test_the_size_of_an_outlier_does_not_matter():
    X, y = sample(301)
    y[:3] = 100
    theirs = [linear_model.QuantileRegressor(quantile=q, alpha=0).fit(X, y).coef_ for q in LEVELS]
    y[:3] = 1e14
    fit = QuantileRegressor(quantile=LEVELS, alpha=0).fit(X, y)
    assert fit.coef_ == models.close(np.array(theirs))


def test_a_quantile_that_lies_among_the_medians_outliers():
    X, y = sample()
    y[:90] *= 1e6
    fit = QuantileRegressor(quantile=LEVELS, alpha=0).fit(X, y)
    assert its_losses(fit, X, y) == exactly(least_losses(X, y))


def test_a_fit_that_is_zero_is_exactly_zero():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((1000, 4))
    y = np.where(rng.random(1000) < 0.7, rng.lognormal(7, 1, 1000), 0)
    fit = QuantileRegressor(quantile=[0.1, 0.5], alpha=0).fit(X, y)
    assert [*fit.coef_[0], fit.intercept_[0]] == [0] * 5


@pytest.mark.parametrize("alpha", [0, 0.01])
def test_usual_data_needs_only_one_fit_outside_the_batch(monkeypatch, alpha):
    calls, fit_quantile = [], _process.fit_quantile
    monkeypatch.setattr(_process, "fit_quantile", lambda *a: calls.append(a) or fit_quantile(*a))
    X, y = sample(2000)
    y[0] = 1e12
    QuantileRegressor(quantile=np.arange(1, 20) / 20, alpha=alpha).fit(X, y)
    assert len(calls) == 1


def test_streamed_features():
    X, y = sample(1000, 3)
    lazy = da.from_array(X, chunks=(500, -1))
    fit = QuantileRegressor(quantile=LEVELS[:2], alpha=0).fit(lazy, y)
    assert its_losses(fit, lazy, y) == exactly(least_losses(X, y)[:2])


def test_the_score_is_the_mean_share_of_each_loss_that_is_explained():
    X, y = sample()
    fit = QuantileRegressor(quantile=LEVELS, alpha=0).fit(X, y)
    explained = 1 - least_losses(X, y) / least_losses(0 * X, y)
    assert fit.score(X, y) == pytest.approx(explained.mean(), abs=0.01)
    assert GridSearchCV(fit, {"alpha": [1, 0]}, cv=2).fit(X, y).best_params_ == {"alpha": 0}


@pytest.mark.parametrize("limit", [{"maxiter": 1}, {"time_limit": 0}])
def test_a_limit_warns_once_and_names_the_quantiles(limit):
    X, y = sample()
    fit = QuantileRegressor(quantile=LEVELS, alpha=0, solver_options=limit)
    with pytest.warns(ConvergenceWarning, match="limit was .* 0.02, 0.3, 0.5, 0.9") as caught:
        fit.fit(X, y)
    assert [warning.filename for warning in caught] == [__file__]
    assert np.all(its_losses(fit, X, y) <= least_losses(0 * X, y) * (1 + 1e-9))


@pytest.mark.parametrize("shape", [(300, 5), (20, 30)])
def test_a_path_of_penalties(monkeypatch, shape):
    X, y = sample(*shape)
    fit, starts = QuantileRegressor(warm_start=True), models.record_starts(monkeypatch)
    for alpha in 0.1, 0.05, 0.02:
        starts.clear()
        fit.set_params(alpha=alpha).fit(X, y)
        assert losses.quantile_loss(fit, X, y) == exactly(
            losses.least_quantile_loss(X, y, 0.5, alpha)
        )
        assert (starts[0] is None) == (alpha == 0.1)


def test_a_warm_start_from_an_unlike_fit_does_no_harm():
    X, y = sample()
    fit = QuantileRegressor(alpha=0, warm_start=True).fit(X[:, :2], y).fit(X, y)
    fit.set_params(quantile=LEVELS).fit(X, 1e100 * y).fit(X, y)
    assert its_losses(fit, X, y) == exactly(least_losses(X, y))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_regressor_from_before_warm_start():
    old = pickle.loads(
        (Path(__file__).parents[1] / "stored/version1/regressors.pickle").read_bytes()
    )[0]
    assert "warm_start" not in repr(old)
    assert clone(old).warm_start is False
    assert old.score([[0], [1]], [1, 3]) == pytest.approx(1)
    assert old.set_params(warm_start=True).fit([[0], [1], [2]], [0, 3, 6]).coef_ == pytest.approx(
        [3]
    )
