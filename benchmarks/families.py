"""Tall models. Each function returns (c, A, b) for: minimise c.x subject to A x >= b.

The origin is not feasible in any of them.
"""

import os
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse as sp

PUBLIC_DATA = Path(os.environ.get("INSPHERE_DATA", Path(__file__).resolve().parents[2] / "shared"))
DIAMONDS = PUBLIC_DATA / "data" / "tables" / "diamonds.csv.gz"


def around_a_point(A, row_length, rng):
    """Rows at random distances from a random point. A positive mix of rows bounds the cost."""
    m, n = A.shape
    b = A @ rng.standard_normal(n) - rng.uniform(0.1, 1.1, m) * row_length
    return rng.random(2 * n) @ A[: 2 * n], A, b


def dense(m, n, seed=0):
    rng = np.random.default_rng(seed)
    return around_a_point(rng.standard_normal((m, n)), np.sqrt(n), rng)


def sparse(m, n, seed=0, per_row=10):
    rng = np.random.default_rng(seed)
    entries = rng.standard_normal(m * per_row), rng.integers(0, n, m * per_row, dtype=np.int32)
    A = sp.csr_array((*entries, per_row * np.arange(m + 1, dtype=np.int32)), shape=(m, n))
    A.sum_duplicates()
    return around_a_point(A, np.sqrt(per_row), rng)


def skew(m, n, seed=0, condition=1e3):
    """The dense family seen through a rotation and a stretch: a long, thin polytope."""
    c, A, b = dense(m, n, seed)
    rng = np.random.default_rng(seed + 1)
    U, V = (np.linalg.qr(rng.standard_normal((n, n)))[0] for _ in range(2))
    stretch = U * np.geomspace(1, 1 / condition, n) @ V
    return c @ stretch, A @ stretch, b


def minimax_of(X, y):
    """The smallest worst error: minimise t subject to |X w - y| <= t."""
    one = np.ones((len(y), 1))
    return np.r_[np.zeros(X.shape[1]), 1.0], np.block([[X, one], [-X, one]]), np.r_[y, -y]


def minimax(m, n, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((m // 2, n - 1))
    return minimax_of(X, X @ rng.standard_normal(n - 1) + rng.uniform(-1, 1, m // 2))


def fir(m, n, seed=0):
    """An equiripple low-pass filter on a fine grid: neighbouring rows are nearly parallel."""
    edge = np.random.default_rng(seed).uniform(0.25, 0.45) * np.pi
    w = np.r_[np.linspace(0, edge, m // 4), np.linspace(edge + 5 / n, np.pi, m // 4)]
    return minimax_of(np.cos(np.outer(w, np.arange(n - 1))), (w <= edge).astype(float))


def diamonds_table():
    """Features (with a constant and dummies) and log price of 53,940 diamonds."""
    import pandas as pd

    table = pd.read_csv(DIAMONDS)
    X = pd.get_dummies(table.drop(columns="price"), drop_first=True).to_numpy(float)
    return np.c_[np.ones(len(X)), X], np.log(table["price"].to_numpy(float))


# Each takes a seed.
TALL = {
    "dense 1000x100": partial(dense, 1000, 100),
    "dense 5000x300": partial(dense, 5000, 300),
    "dense 20000x100": partial(dense, 20000, 100),
    "dense 500000x50": partial(dense, 500000, 50),
    "skew 20000x100": partial(skew, 20000, 100),
    "minimax 20000x100": partial(minimax, 20000, 100),
    "fir 8000x100": partial(fir, 8000, 100),
}
if DIAMONDS.exists():
    TALL["diamonds 107880x25"] = lambda seed: minimax_of(*diamonds_table())
