"""Fits to public tables, against HiGHS."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from insphere.adapters.sklearn import MinimaxRegressor, QuantileRegressor
from tests.adapters import losses
from tests.public_data import public_path

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")

TARGETS = {
    "diamonds.csv.gz": "price",
    "beijing_pm25.csv.gz": "pm2.5",
    "seaice.csv": "Extent",
    "winequality-white.csv": 11,
}


@cache
def table(name):
    """The features in their own units, with dummies for the categories, and the target."""
    target = TARGETS[name]
    header = 0 if isinstance(target, str) else None
    frame = pd.read_csv(public_path(f"data/tables/{name}"), header=header).dropna()
    if "Date" in frame:
        dates = pd.to_datetime(frame.pop("Date")).dt
        frame = frame.assign(year=dates.year, month=dates.month.astype(str))
    y = frame.pop(target).to_numpy(float)
    return pd.get_dummies(frame, drop_first=True).to_numpy(float), y


@pytest.mark.parametrize("quantile", [0.05, 0.5, 0.9])
@pytest.mark.parametrize("name", TARGETS)
def test_quantile_loss(name, quantile):
    X, y = table(name)
    fit = QuantileRegressor(quantile=quantile, alpha=0).fit(X, y)
    least = losses.least_quantile_loss(X, y, quantile)
    assert losses.quantile_loss(fit, X, y) == pytest.approx(least, rel=1e-8)


@pytest.mark.parametrize("name", TARGETS)
def test_worst_error(name):
    X, y = table(name)
    errors = np.abs(y - MinimaxRegressor().fit(X, y).predict(X))
    # The least worst error on some of the samples is a lower bound for all of them.
    worst = np.argsort(errors)[-2000:]
    assert errors.max() == pytest.approx(losses.least_worst_error(X[worst], y[worst]), rel=1e-8)
