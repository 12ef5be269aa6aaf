"""`QuantileRegressor` on features that it must not load."""

import tracemalloc

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import xarray as xr

from insphere import ModelError
from insphere.adapters.sklearn import QuantileRegressor
from tests.adapters import losses
from tests.adapters.test_sklearn import exactly, sample

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(params=["file", "float16 file", "dask", "dask of sparse"])
def outside(request, mapped):
    """Puts an array outside memory. Its numbers must suit float16."""

    def moved(array):
        if "file" in request.param:
            return mapped(array.astype("f2" if "16" in request.param else "f8"))
        lazy = da.from_array(array, chunks=(900, 2) if array.ndim == 2 else 1100)
        return (
            lazy.map_blocks(sp.csr_matrix) if array.ndim * ("sparse" in request.param) > 1 else lazy
        )

    return moved


@pytest.mark.parametrize(
    ("alpha", "weighted", "intercept"), [(0, False, True), (0.3, True, True), (0.01, False, False)]
)
def test_the_loss_is_the_least(outside, alpha, weighted, intercept):
    X, y = (part.astype("f2").astype(float) for part in sample(3000))
    X[:, 1] = np.arange(3000) == 2345  # too rare for a sample to show
    weights = np.random.default_rng(1).integers(0, 4, 3000) * (np.arange(3000) > 1000.0)
    weights = weights if weighted else None
    fit = QuantileRegressor(quantile=0.3, alpha=alpha, fit_intercept=intercept)
    fit.fit(outside(X), outside(y), weights)
    least = losses.least_quantile_loss(X, y, 0.3, alpha, weights, intercept)
    assert losses.quantile_loss(fit, X, y, weights) == exactly(least)
    assert (fit.coef_[1] == 0) == (alpha > 0)
    assert fit.predict(outside(X)) == pytest.approx(fit.predict(X))


def test_a_nearly_exact_fit_with_outliers(mapped):
    X, y = sample(3001, noise=1e-6)
    y[:5] += 1
    fitted = QuantileRegressor(alpha=0).fit(mapped(X), y + 1e12 * (np.arange(3001) < 5))
    noisy = sample(3001)[1] + 1e6 * (np.arange(3001) < 5)
    excess = losses.quantile_loss(fitted, X, y) - 1e-6 * losses.least_quantile_loss(X, noisy, 0.5)
    assert abs(excess) < 1e-13


def test_memory_is_a_small_share_of_the_features(mapped, monkeypatch):
    monkeypatch.setattr("insphere._model.mapped.BLOCK_ENTRIES", 50_000)
    monkeypatch.setattr("insphere._outer.streamed.band.MOST_NUMBERS", 0)
    X, y = map(mapped, sample(400_000))
    fit = QuantileRegressor(alpha=0, solver_options={"threads": 1}).fit(X[:9000], y[:9000])
    tracemalloc.start()
    try:
        fit.fit(X, y)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < X.nbytes / 3


def test_dask_is_read_a_few_times():
    (X, y), reads = sample(30_000), []
    table = da.from_array(np.c_[X, y], chunks=(5000, -1))
    table = table.map_blocks(lambda rows: reads.append(len(rows)) or rows, meta=np.zeros((0, 0)))
    fit = QuantileRegressor(alpha=0).fit(table[:, :-1], table[:, -1])
    assert sum(reads) == len(y) * (2 + fit.n_iter_) <= len(y) * 7


@pytest.mark.parametrize("height", [20, 2000])
@pytest.mark.parametrize("name", ["feature", "columns", "to_dask_array", "matvec", "rechunk"])
def test_an_xarray_whatever_its_dimensions_are_called(name, height):
    X, y = sample(height)
    lazy = xr.DataArray(X, dims=("rows", name)).chunk(700)
    fit = QuantileRegressor(alpha=0).fit(lazy, xr.DataArray(y, dims=name).chunk(700))
    assert fit.predict(lazy) == pytest.approx(X @ fit.coef_ + fit.intercept_)
    assert losses.quantile_loss(fit, X, y) == exactly(losses.least_quantile_loss(X, y, 0.5))


def test_a_dask_table_keeps_its_names():
    tables = pytest.importorskip("dask.dataframe", exc_type=ImportError)
    X, y = sample(2000, 2)
    frame = pd.DataFrame({"size": X[:, 0], "flag": X[:, 1] > 0, "price": y})
    table, names = tables.from_pandas(frame, npartitions=3), ["size", "flag"]
    fit = QuantileRegressor(alpha=0).fit(table[names], table["price"])
    assert fit.feature_names_in_.tolist() == names
    least = losses.least_quantile_loss(frame[names].to_numpy(float), y, 0.5)
    assert losses.pinball(y - fit.predict(table[names]), 0.5) == exactly(least)


@pytest.mark.parametrize(
    ("part", "value", "message"),
    [
        (0, np.nan, r"X\[2500, 0\] is nan"),
        (1, np.inf, r"y\[2500\] is inf"),
        (2, -1, r"sample_weight\[2500\] is -1"),
    ],
)
def test_bad_numbers_are_named(outside, part, value, message):
    arrays = [*sample(3000), np.ones(3000)]
    arrays[part][2500] = value
    with pytest.raises(ModelError, match=message):
        QuantileRegressor().fit(*map(outside, arrays))


def test_lengths_must_agree(outside):
    X, y = sample(3000)
    with pytest.raises(ModelError, match=r"y must have one entry for each sample \(3000\)"):
        QuantileRegressor().fit(outside(X), outside(y[1:]))
