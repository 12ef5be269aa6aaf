"""The regressors' losses, and their least values according to HiGHS."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def pinball(residuals, quantile, weights=None):
    return np.average(residuals * (quantile - (residuals < 0)), weights=weights)


def quantile_loss(fit, X, y, weights=None):
    return pinball(y - fit.predict(X), fit.quantile, weights) + fit.alpha * np.abs(fit.coef_).sum()


def least_quantile_loss(X, y, quantile, alpha=0.0, weights=None, intercept=True):
    """By duality. HiGHS solves the dual far faster than the form with slack variables."""
    weights = np.ones(len(y)) if weights is None else weights
    columns = sp.csr_array(X.T)
    prices = np.full(X.shape[1], alpha * weights.sum())
    zero = sp.csr_array(np.ones((int(intercept), len(y))))
    if not alpha:
        zero, columns, prices = sp.vstack([columns, zero]), columns[:0], prices[:0]
    result = linprog(
        -y,
        sp.vstack([columns, -columns]),
        np.tile(prices, 2),
        zero,
        np.zeros(zero.shape[0]),
        np.outer(weights, [quantile - 1, quantile]),
        method="highs-ipm",
        options=TIGHT,
    )
    return -result.fun / weights.sum()


def worst_error(fit, X, y):
    return np.abs(y - fit.predict(X)).max()


def least_worst_error(X, y, intercept=True):
    X = np.c_[X.toarray() if sp.issparse(X) else X, np.full(len(y), intercept)]
    ones, cost = np.ones((len(y), 1)), np.r_[np.zeros(X.shape[1]), 1]
    rows = np.block([[X, -ones], [-X, -ones]])
    return linprog(cost, rows, np.r_[y, -y], bounds=(None, None), options=TIGHT).fun
