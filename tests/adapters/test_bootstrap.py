import pickle
import signal
import tracemalloc

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import make_pipeline

from insphere import ModelError
from insphere._outer.again.chain import Chain
from insphere.adapters import _fits, _nearby, _reweighted
from insphere.adapters._bootstrap import Reweighting
from insphere.adapters.sklearn import MinimaxRegressor, QuantileRegressor, bootstrap
from tests.adapters import losses, models
from tests.adapters.test_sklearn import exactly, sample

pytestmark = [
    pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]

MEDIAN = QuantileRegressor(alpha=0)


def factors(draws, height, groups=None, weights=None):
    """Those of the seed 0."""
    return next(Reweighting(draws, height, groups, weights, 0).batches(draws))[1]


def assert_is_least(terms, X, y, weights, quantile=0.5, alpha=0, intercept=True):
    slopes = terms[int(intercept) :]
    loss = losses.pinball(y - X @ slopes - intercept * terms[0], quantile, weights)
    least = losses.least_quantile_loss(X, y, quantile, alpha, weights, intercept)
    assert loss + alpha * np.abs(slopes).sum() == exactly(least)


@pytest.mark.parametrize("matrix", [np.asarray, sp.csr_array])
@pytest.mark.parametrize(
    ("shape", "alpha", "intercept"),
    [((200, 3), 0, True), ((200, 3), 0, False), ((200, 3), 0.05, True), ((15, 20), 0.05, True)],
)
def test_each_draw_is_the_fit_with_its_weights(matrix, shape, alpha, intercept):
    X, y = sample(*shape)
    weights, groups = np.random.default_rng(1).uniform(0.1, 3, len(y)), np.arange(len(y)) // 3
    model = QuantileRegressor(quantile=[0.8, 0.3], alpha=alpha, fit_intercept=intercept)
    found = bootstrap(
        model, matrix(X), y, draws=3, groups=groups, sample_weight=weights, random_state=0
    )
    assert found.draws.shape == (3, 2, len(found.names))
    assert found.names[0] == ("intercept" if intercept else "x0")
    drawn = factors(3, len(y), groups, weights)
    assert np.array_equal(drawn[:, 0], drawn[:, 2])
    for fits, factor in zip([found.estimates, *found.draws], [1, *drawn], strict=True):
        for terms, quantile in zip(fits, model.quantile, strict=True):
            assert_is_least(terms, X, y, weights * factor, quantile, alpha, intercept)


@pytest.mark.parametrize("near", [0.3, _reweighted.NEAR_SAMPLES])
@pytest.mark.parametrize(
    ("matrix", "alpha", "quantile"),
    [(np.asarray, 0, 0.8), (np.asarray, 0.02, 0.5), (sp.csr_array, 0, 0.1)],
)
def test_draws_on_the_near_samples_are_optimal_for_all(monkeypatch, near, matrix, alpha, quantile):
    """With too few near samples, most draws cross a far one, or have no optimum at all."""
    monkeypatch.setattr(_reweighted, "NEAR_SAMPLES", near)
    X, y = sample(1000, 3)
    X[:, 0], weights = np.arange(1000) < 7, np.linspace(0.5, 2, 1000)
    model = QuantileRegressor(quantile=quantile, alpha=alpha)
    found = bootstrap(model, matrix(X), y, draws=6, sample_weight=weights, random_state=0)
    for terms, factor in zip(found.draws, factors(6, 1000, None, weights), strict=True):
        assert_is_least(terms, X, y, weights * factor, quantile, alpha)


def test_draws_that_cross_to_the_outliers():
    X, y = sample(60, 1)
    y[:27] += 1e7
    found = bootstrap(MEDIAN, X, y, draws=20, random_state=0)
    assert found.draws[:, 0].max() > 1e6
    for terms, weights in zip(found.draws, factors(20, len(y)), strict=True):
        assert_is_least(terms, X, y, weights)


def test_errors_scale_with_the_noise_and_ignore_the_size_of_an_outlier():
    (X, y), (_, quiet) = sample(), sample(noise=1e-8)
    y[0], quiet[0] = 1e3, 1e12
    loud, soft = (bootstrap(MEDIAN, X, v, draws=20, random_state=0) for v in (y, quiet))
    assert soft.standard_errors == pytest.approx(1e-8 * loud.standard_errors, rel=1e-3, abs=0)


def test_the_standard_error_of_a_median_is_the_textbooks():
    """On average: that of one sample is itself off by about a tenth."""
    rng = np.random.default_rng(0)
    tables = rng.standard_normal((20, 2000, 3))
    found = [bootstrap(MEDIAN, t[:, 1:], t[:, 0], draws=50, random_state=rng) for t in tables]
    mean = np.mean([each.standard_errors for each in found])
    assert mean == pytest.approx(np.sqrt(np.pi / 2 / 2000), rel=0.1)


@pytest.mark.parametrize(
    ("clustered", "told", "least", "most"),
    [(False, False, 0.83, 0.96), (True, True, 0.83, 0.96), (True, False, 0.3, 0.72)],
)
def test_coverage(clustered, told, least, most):
    """Of 90% intervals. Each share is of 240, so its own error is about 0.02."""
    rng, covered = np.random.default_rng(0), []
    groups = np.arange(300) // (5 if clustered else 1)
    for _ in range(80):
        shared = rng.standard_normal((300, 3))[groups] + 0.3 * rng.standard_normal((300, 3))
        X, y = shared[:, :2], 1 + shared @ [2, 3, 1]
        found = bootstrap(MEDIAN, X, y, draws=60, groups=groups if told else None, random_state=rng)
        low, high = found.intervals(0.9).T
        covered.append((low <= [1, 2, 3]) & (high >= [1, 2, 3]))
    assert least <= np.mean(covered) <= most


@pytest.mark.parametrize("rows", [300, 30_000])
def test_a_seed_repeats_on_any_threads(rows):
    X, y = sample(rows)
    one, three, other = (
        bootstrap(
            QuantileRegressor(alpha=0, solver_options={"threads": threads}),
            X,
            y,
            draws=12,
            random_state=seed,
        ).draws
        for threads, seed in [(1, 0), (3, 0), (1, np.random.RandomState(0))]
    )
    assert np.array_equal(one, three)
    assert not np.allclose(one, other)


def test_labels_may_be_of_any_kind_and_samples_without_weight_count_for_nothing():
    X, y = sample(100)
    groups, weights = np.arange(100) // 4, np.arange(100) >= 8
    plain = bootstrap(MEDIAN, X[8:], y[8:], draws=5, groups=groups[8:], random_state=0)
    words = [f"firm {label}" for label in groups]
    for labels in words, pd.Categorical(words), -0.5 * groups, da.from_array(groups):
        found = bootstrap(
            MEDIAN, X, y, draws=5, groups=labels, sample_weight=weights, random_state=0
        )
        assert found.draws == models.close(plain.draws)


def test_the_estimator_is_left_alone():
    X, y = sample()
    for model in QuantileRegressor(), QuantileRegressor(warm_start=True).fit(X[:, :2], y):
        before = pickle.dumps(model)
        bootstrap(model, pd.DataFrame(X, columns=list("abcde")), y, draws=2)
        assert pickle.dumps(model) == before


@pytest.mark.parametrize("quantile", [0.5, [0.75, 0.25]])
def test_the_table(quantile):
    X, y = sample(features=2)
    frame = pd.DataFrame(X, columns=["größe", "a\x1b[2J\nb"])
    found = bootstrap(QuantileRegressor(quantile=quantile, alpha=0), frame, y, draws=10)
    assert found.names == ["intercept", *frame.columns]
    heading, *lines = str(pickle.loads(pickle.dumps(found))).split("\n")
    assert heading.split()[-6:] == ["term", "estimate", "std.", "error", "2.5%", "97.5%"]
    cells = np.array([line.split() for line in lines])
    assert cells[-3:, -5].tolist() == ["intercept", "größe", r"a\x1b[2J\nb"]
    figures = np.c_[found.estimates.ravel(), found.draws.std(axis=0, ddof=1).ravel()]
    ends = np.quantile(found.draws, [0.025, 0.975], axis=0).reshape(2, -1).T
    assert cells[:, -4:].astype(float) == pytest.approx(np.c_[figures, ends], rel=1e-4)


def test_the_weights_are_never_all_in_memory(monkeypatch):
    monkeypatch.setattr(_nearby, "BATCH_COSTS", 20_000)
    X, y = sample(4000, 2)
    model = QuantileRegressor(alpha=0, solver_options={"threads": 1})
    bootstrap(model, X, y, draws=2)  # compiling takes memory too
    tracemalloc.start()
    try:
        bootstrap(model, X, y, draws=200)
        assert tracemalloc.get_traced_memory()[1] < 200 * y.nbytes / 2
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("limit", [{"maxiter": 1}, {"time_limit": 0}])
def test_draws_that_are_cut_short_are_nan(limit):
    with pytest.warns(ConvergenceWarning) as caught:
        found = bootstrap(QuantileRegressor(alpha=0, solver_options=limit), *sample(), draws=4)
    assert str(caught[0].message).startswith("The fit to all the samples is not proved")
    assert str(caught[1].message).startswith("4 of 4 draws are not proved")
    assert "limit was reached" in str(caught[1].message)
    assert {warning.filename for warning in caught} == {__file__}
    assert np.isnan(found.intervals()).all()
    assert "nan" in str(found)


def test_the_time_limit_is_for_all_draws_and_keeps_those_that_are_done(monkeypatch):
    """By this clock, a batch of five draws takes 600 seconds."""
    monkeypatch.setattr(_nearby, "BATCH_COSTS", 5 * 300)
    batches, solve_many = [], _fits.solve_many

    def counted(*arguments, **keywords):
        batches.append(solve_many(*arguments, **keywords))
        return batches[-1]

    monkeypatch.setattr(_fits, "solve_many", counted)
    monkeypatch.setattr(_fits.Rounds, "_time_left", lambda _: max(1000 - 600 * len(batches), 0))
    model = QuantileRegressor(alpha=0, solver_options={"time_limit": 1000})
    with pytest.warns(ConvergenceWarning, match="20 of 30 draws .* time limit"):
        found = bootstrap(model, *sample(), draws=30)
    assert found.standard_errors == pytest.approx(found.draws[:10].std(axis=0, ddof=1))


def test_ctrl_c_in_a_batch_stops_the_program(monkeypatch):
    def pressed(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Chain, "solve", pressed)
    with pytest.raises(KeyboardInterrupt):
        bootstrap(MEDIAN, *sample())
    with pytest.raises(KeyboardInterrupt):
        QuantileRegressor(quantile=[0.1, 0.5]).fit(*sample())


def test_ctrl_c_at_the_end_of_a_batch_is_not_lost(monkeypatch):
    solve = Chain.solve
    monkeypatch.setattr(Chain, "solve", lambda *a: (solve(*a), signal.raise_signal(signal.SIGINT)))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            QuantileRegressor(quantile=[0.1, 0.5], alpha=0).fit(*sample())
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"estimator": MinimaxRegressor()}, "QuantileRegressors, not a .*MinimaxRegressor"),
        ({"estimator": linear_model.QuantileRegressor()}, "not a sklearn.linear_model"),
        ({"estimator": QuantileRegressor}, "not the class"),
        ({"estimator": make_pipeline(MEDIAN)}, "Transform X first"),
        ({"estimator": QuantileRegressor(quantile=2)}, "quantile must be"),
        ({"draws": 1}, "draws must be"),
        ({"draws": 2.5}, "draws must be"),
        ({"random_state": -1}, "random_state must be"),
        ({"random_state": "seed"}, "random_state must be"),
        ({"groups": [1, 2]}, r"one label for each sample \(3\)"),
        ({"groups": "firm"}, "one label for each sample"),
        ({"groups": [1, 1, 1]}, "at least two clusters"),
        ({"groups": ["a", None, "b"]}, r"groups\[1\] is None"),
        ({"groups": np.array([1, 2, np.nan])}, r"groups\[2\] is nan"),
        ({"groups": pd.array(["a", "b", None], "string")}, r"groups\[2\] is <NA>"),
        ({"sample_weight": [1, -1, 1]}, r"sample_weight\[1\] is -1"),
        ({"sample_weight": [0, 0, 1]}, "at least two samples"),
    ],
)
def test_bad_input_is_named(arguments, message):
    X, y = sample(rows=3)
    with pytest.raises(ModelError, match=message):
        bootstrap(**{"estimator": MEDIAN, "X": X, "y": y, **arguments})


@pytest.mark.parametrize("level", [0, 1, 95, "95%"])
def test_a_bad_level_is_named(level):
    with pytest.raises(ModelError, match="level must be strictly between 0 and 1"):
        bootstrap(MEDIAN, *sample(), draws=2).intervals(level)
