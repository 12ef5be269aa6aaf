import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import check_estimator

from insphere import ModelError, Status
from insphere.adapters.sklearn import MinimaxRegressor, QuantileRegressor
from tests.adapters import losses, models

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")

BOTH = [QuantileRegressor(quantile=0.3, alpha=0), MinimaxRegressor()]


def sample(rows=300, features=5, noise=1.0):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((rows, features))
    return X, X @ rng.standard_normal(features) + 3 + noise * rng.standard_t(3, rows)


def loss(fit, X, y):
    minimax = isinstance(fit, MinimaxRegressor)
    return (losses.worst_error if minimax else losses.quantile_loss)(fit, X, y)


def least_loss(fit, X, y):
    if isinstance(fit, MinimaxRegressor):
        return losses.least_worst_error(X, y, fit.fit_intercept)
    return losses.least_quantile_loss(X, y, fit.quantile, fit.alpha, None, fit.fit_intercept)


def exactly(value):
    return pytest.approx(value, rel=1e-8, abs=0)


@pytest.mark.parametrize(
    "estimator",
    [QuantileRegressor(), QuantileRegressor(warm_start=True), MinimaxRegressor()],
    ids=repr,
)
def test_check_estimator(estimator):
    checks = check_estimator(estimator, on_skip=None)
    unpassed = {check["check_name"] for check in checks if check["status"] != "passed"}
    assert unpassed <= {"check_array_api_input"}


def test_the_defaults_are_scikit_learns():
    theirs = linear_model.QuantileRegressor().get_params()
    assert QuantileRegressor().get_params() == theirs | {"warm_start": False}


@pytest.mark.parametrize("matrix", [np.asarray, sp.csr_matrix, sp.csc_array, sp.coo_array])
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize(("quantile", "alpha"), [(0.5, 0), (0.1, 0.01), (0.8, 0.1), (0.5, 1)])
def test_the_fit_is_scikit_learns(matrix, fit_intercept, quantile, alpha):
    X, y = sample()
    X[::2, :3] = 0
    weights = np.random.default_rng(1).uniform(-0.5, 3, len(y)).clip(0)
    settings = {"quantile": quantile, "alpha": alpha, "fit_intercept": fit_intercept}
    ours = QuantileRegressor(**settings).fit(matrix(X), y, weights)
    theirs = linear_model.QuantileRegressor(**settings).fit(X, y, weights)
    assert [*ours.coef_, ours.intercept_] == models.close([*theirs.coef_, theirs.intercept_])
    assert np.array_equal(ours.coef_ == 0, theirs.coef_ == 0)


@pytest.mark.parametrize("matrix", [np.asarray, np.asfortranarray, sp.csr_array])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_the_worst_error_is_the_least(matrix, fit_intercept):
    X, y = sample()
    X[::2, :3] = 0
    fit = MinimaxRegressor(fit_intercept=fit_intercept).fit(matrix(X), y)
    assert loss(fit, X, y) == exactly(least_loss(fit, X, y))


@pytest.mark.parametrize("estimator", BOTH, ids=repr)
@pytest.mark.parametrize("matrix", [np.asarray, sp.csr_array])
class TestAwkwardData:
    """Each is a change to a plain sample that has a known effect on the least loss."""

    def test_collinear_and_constant_columns(self, estimator, matrix):
        X, y = sample()
        more = np.c_[X, X[:, 0], X[:, 1] - X[:, 2], np.full(len(y), 0.1), np.zeros(len(y))]
        fit = estimator.fit(matrix(more), y)
        assert loss(fit, more, y) == exactly(least_loss(fit, X, y))
        assert not fit.coef_[-2:].any()

    def test_features_of_very_different_scales(self, estimator, matrix):
        X, y = sample()
        scaled = (X + np.array([0, 1e5, 0, 2000, 0])) * np.logspace(-12, 12, 5)
        fit = estimator.fit(matrix(scaled), y)
        assert loss(fit, scaled, y) == exactly(least_loss(fit, X, y))

    @pytest.mark.parametrize("unit", [1e-12, 1e12])
    def test_targets_in_any_unit(self, estimator, matrix, unit):
        X, y = sample()
        fit = estimator.fit(matrix(X), unit * y)
        assert loss(fit, X, unit * y) == exactly(unit * least_loss(fit, X, y))

    def test_a_nearly_exact_fit(self, estimator, matrix):
        X, y = sample(noise=1e-6)
        fit = estimator.fit(matrix(X), y)
        assert loss(fit, X, y) == exactly(1e-6 * least_loss(fit, *sample()))

    def test_ties(self, estimator, matrix):
        rng = np.random.default_rng(0)
        X, y = rng.integers(0, 3, (600, 4)), rng.integers(0, 4, 600)
        fit = estimator.fit(matrix(X), y)
        assert loss(fit, X, y) == exactly(least_loss(fit, X, y))

    @pytest.mark.parametrize("shape", [(1, 3), (20, 60), (40, 2000)])
    def test_more_features_than_samples(self, estimator, matrix, shape):
        X, y = sample(*shape)
        assert estimator.fit(matrix(X), y).predict(X) == pytest.approx(y, abs=1e-10)

    def test_a_constant_target(self, estimator, matrix):
        X, y = sample()
        fit = estimator.fit(matrix(X), np.full_like(y, 2.5))
        assert [*fit.coef_, fit.intercept_] == pytest.approx([0] * 5 + [2.5], abs=1e-12)


@pytest.mark.parametrize("shape", [(30, 200), (100, 1200)])
def test_a_penalty_with_more_features_than_samples(shape):
    X, y = sample(*shape)
    fit = QuantileRegressor(alpha=0.05).fit(X, y)
    assert loss(fit, X, y) == exactly(least_loss(fit, X, y))
    assert np.count_nonzero(fit.coef_) < len(y)


@pytest.mark.parametrize("matrix", [np.asarray, sp.csr_array])
@pytest.mark.parametrize(("rows", "decades"), [(30, 12), (3000, 9), (3000, 15)])
def test_weights_that_make_errors_relative(matrix, rows, decades):
    X = np.logspace(0, decades, rows)[:, None]
    y = (3 * X[:, 0] + 2) * np.random.default_rng(1).uniform(0.8, 1.2, rows)
    fit = QuantileRegressor(alpha=0).fit(matrix(X), y, sample_weight=1 / y)
    divided = np.c_[X, np.ones(rows)] / y[:, None]
    least = losses.least_quantile_loss(divided, np.ones(rows), 0.5, intercept=False)
    assert losses.pinball(1 - fit.predict(X) / y, 0.5) == exactly(least)


def least_in_the_span(X, y):
    """HiGHS is given an orthonormal basis, since it too fails on nearly collinear features."""
    basis = np.linalg.qr(np.c_[X, np.ones(len(y))].astype(float))[0] * np.sqrt(len(y))
    return losses.least_quantile_loss(basis, y, 0.5, intercept=False)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("rows", [20, 200, 3000])
class TestNearlyCollinearFeatures:
    def test_a_total_that_was_rounded_to_float32(self, rows):
        parts, y = sample(rows, 2)
        X = np.c_[parts, parts.sum(axis=1)].astype(np.float32)
        fit = QuantileRegressor(alpha=0).fit(X, y)
        assert loss(fit, X, y) == pytest.approx(least_in_the_span(X, y), rel=1e-6)

    @pytest.mark.parametrize("matrix", [np.asarray, sp.csr_array])
    def test_a_difference_that_is_under_the_tolerance(self, rows, matrix):
        parts, y = sample(rows, 3)
        X = np.c_[parts[:, :2], parts[:, 0] + 1e-9 * parts[:, 2]]
        fit = QuantileRegressor(alpha=0).fit(matrix(X), y)
        assert loss(fit, X, y) == pytest.approx(least_in_the_span(parts, y), rel=1e-5)

    @pytest.mark.parametrize("origin", [1e3, 1e5])
    def test_the_rounding_in_an_exact_total_is_not_fitted(self, rows, origin):
        parts, y = sample(rows, 2)
        X = np.c_[parts + origin, (parts + origin).sum(axis=1)]
        fit = QuantileRegressor(alpha=0).fit(X, y)
        assert loss(fit, X, y) == exactly(least_in_the_span(parts, y))

    @pytest.mark.parametrize("degree", [2, 3, 4])
    def test_powers_of_the_year(self, rows, degree):
        years, y = np.random.default_rng(1).integers(2000, 2025, rows) + 0.0, sample(rows)[1]
        X, centred = (np.vander(t, degree + 1)[:, :-1] for t in (years, years - 2012))
        fit = QuantileRegressor(alpha=0).fit(X, y)
        assert loss(fit, X, y) == pytest.approx(least_in_the_span(centred, y), rel=1e-5)

    def test_beyond_float64_a_fit_is_no_worse_than_a_constant(self, rows):
        years, y = np.random.default_rng(1).integers(2000, 2025, rows) + 0.0, sample(rows)[1]
        X = np.vander(years, 10)[:, :-1]
        with pytest.warns(ConvergenceWarning, match="not proved optimal"):
            fit = QuantileRegressor(alpha=0).fit(X, y)
        assert loss(fit, X, y) <= losses.pinball(y - np.median(y), 0.5) * (1 + 1e-12)


@pytest.mark.parametrize("alpha", [0, 0.01, 0.1])
def test_the_size_of_an_outlier_does_not_matter(alpha):
    X, y = sample(rows=1001, features=20)
    y[:5] = 100
    theirs = linear_model.QuantileRegressor(alpha=alpha).fit(X, y)
    y[:5] = 1e14
    assert QuantileRegressor(alpha=alpha).fit(X, y).coef_ == models.close(theirs.coef_)


@pytest.mark.parametrize("estimator", BOTH, ids=repr)
def test_a_data_frame_of_mixed_types(estimator):
    X, y = sample(features=3)
    frame = pd.DataFrame({"size": X[:, 0].astype("f4"), "count": X[:, 1].astype(int)})
    frame["flag"] = X[:, 2] > 0
    fit = estimator.fit(frame, pd.Series(y))
    assert fit.feature_names_in_.tolist() == ["size", "count", "flag"]
    assert loss(fit, frame, y) == exactly(least_loss(fit, frame.to_numpy(float), y))


@pytest.mark.parametrize("estimator", BOTH, ids=repr)
def test_missing_values_get_the_usual_error(estimator):
    X, y = sample()
    X[3, 2] = np.nan
    with pytest.raises(ValueError, match="Input X contains NaN"):
        estimator.fit(X, y)


@pytest.mark.parametrize("estimator", BOTH, ids=repr)
def test_extra_memory_is_at_most_twice_the_features(estimator):
    X, y = sample(50_000, 40)
    estimator.fit(X, y)  # compiling takes memory too
    tracemalloc.start()
    try:
        estimator.fit(X, y)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak <= 2 * X.nbytes


@pytest.mark.parametrize("kind", [QuantileRegressor, MinimaxRegressor])
@pytest.mark.parametrize("limit", [{"maxiter": 1}, {"time_limit": 0}])
def test_a_limit_warns(kind, limit):
    X, y = sample()
    with pytest.warns(ConvergenceWarning, match="limit was reached"):
        fit = kind(solver_options=limit).fit(X, y)
    assert fit.n_iter_ == limit.get("maxiter", 0)
    assert np.isfinite(fit.predict(X)).all()


def test_a_fit_that_is_cut_short_is_the_best_constant():
    X, y = sample(5001)
    with pytest.warns(ConvergenceWarning):
        fit = QuantileRegressor(alpha=0, solver_options={"maxiter": 0}).fit(X, y)
    assert (fit.intercept_, fit.coef_.any()) == (np.median(y), False)


def test_a_stall_warns(monkeypatch):
    models.force_status(monkeypatch, Status.stalled)
    with pytest.warns(ConvergenceWarning, match="not proved optimal"):
        QuantileRegressor().fit(*sample())


def test_ctrl_c_stops_a_grid_search(monkeypatch):
    models.press_ctrl_c(monkeypatch)
    with pytest.raises(KeyboardInterrupt):
        GridSearchCV(QuantileRegressor(), {"alpha": [0, 1]}).fit(*sample())


@pytest.mark.parametrize(
    ("settings", "weights", "message"),
    [
        ({"quantile": 1}, None, "quantile must be"),
        ({"quantile": "median"}, None, "quantile must be"),
        ({"quantile": []}, None, "quantile must be .* but is empty"),
        ({"quantile": [0.5, 1]}, None, r"quantile\[1\] must be .* not 1"),
        ({"quantile": np.array([0.5, np.nan])}, None, r"quantile\[1\] must be .* not nan"),
        ({"quantile": np.full((1, 2), 0.5)}, None, r"quantile\[0\] must be"),
        ({"warm_start": "yes"}, None, "warm_start must be"),
        ({"alpha": -1}, None, "alpha must be"),
        ({"fit_intercept": "yes"}, None, "fit_intercept must be"),
        ({"solver": "glpk"}, None, "Unknown solver 'glpk'"),
        ({}, [1, 1], "one entry for each sample"),
        ({}, [1, -1, 1], r"sample_weight\[1\] is -1"),
        ({}, 0, "every sample_weight is zero"),
    ],
)
def test_bad_input_is_named(settings, weights, message):
    with pytest.raises(ModelError, match=message):
        QuantileRegressor(**settings).fit(*sample(rows=3), sample_weight=weights)


@pytest.mark.parametrize("alpha", [1e25, 1e200])
def test_a_penalty_too_large_for_a_soft_row_leaves_the_median(alpha):
    X = np.random.default_rng(0).standard_normal((301, 4))
    y = X @ [1, 2, 3, 4] + 5
    fit = QuantileRegressor(alpha=alpha).fit(X, y)
    assert fit.coef_.tolist() == [0] * 4
    assert fit.intercept_ == pytest.approx(np.median(y))


@pytest.mark.parametrize("rows", [300, 2000, 20_000])
@pytest.mark.parametrize("seed", range(3))
def test_a_fit_that_is_zero_is_exactly_zero(rows, seed):
    """Nine targets in ten are 0. A prediction of -1e-17 would fail to cover them."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((rows, 8))
    y = np.where(rng.random(rows) < 0.1, rng.lognormal(7, 1.5, rows), 0)
    fit = QuantileRegressor(quantile=0.7, alpha=0).fit(X, y)
    assert [*fit.coef_, fit.intercept_] == [0] * 9
