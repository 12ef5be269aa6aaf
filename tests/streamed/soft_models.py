"""Tall models with soft rows, each awkward for a band in its own way."""

import numpy as np

from insphere import Problem


def _data(rng, m, n):
    X = np.c_[rng.standard_normal((m, n - 1)), np.ones(m)]
    return X, X @ rng.standard_normal(n) + rng.standard_t(2, m)


def _fit(X, y, quantile=0.5, weights=1.0):
    costs = {"cost_below": weights * quantile, "cost_above": weights * (1 - quantile)}
    return Problem(np.zeros(X.shape[1]), X, y, y, **costs)


def median(rng, m, n):
    return _fit(*_data(rng, m, n))


def far_quantile(rng, m, n):
    return _fit(*_data(rng, m, n), 0.99)


def sorted_by_target(rng, m, n):
    X, _ = _data(rng, m, n)
    return _fit(X, np.sort(rng.standard_normal(m)))


def spread_costs(rng, m, n):
    return _fit(*_data(rng, m, n), 0.3, 10 ** rng.uniform(-3, 3, m))


def rare_dummies(rng, m, n):
    """One level of a category has its own column, and one is what no column marks."""
    X, y = _data(rng, m, n)
    rare = rng.choice(m, (2, 5), replace=False)
    X[:, :2] = 0, 1
    X[rare[0], 0], X[rare.ravel(), 1] = 1, 0
    y[rare.ravel()] += np.repeat([30, -50], 5)
    return _fit(X, y)


def ties(rng, m, n):
    X = np.c_[rng.integers(0, 3, (m, n - 1)), np.ones(m)]
    return _fit(X, X[:, 0] + rng.integers(-1, 2, m), 0.45)


def mostly_zeros(rng, m, n):
    X, y = _data(rng, m, n)
    return _fit(X, np.abs(y) * (rng.random(m) < 0.3))


def exact(rng, m, n):
    X, _ = _data(rng, m, n)
    return _fit(X, X @ rng.standard_normal(n))


def collinear(rng, m, n):
    X, y = _data(rng, m, n)
    X[:, 0] = X[:, 1] - X[:, 2]
    return _fit(X, y)


def dead_zone(rng, m, n):
    X, y = _data(rng, m, n)
    return Problem(np.zeros(n), X, y - 0.5, y + 0.5, cost_below=1, cost_above=2)


def hinge(rng, m, n):
    X, y = _data(rng, m, n)
    return Problem(np.zeros(n), X * np.sign(y)[:, None], 1, cost_below=1 / m)


def separable(rng, m, n):
    X, _ = _data(rng, m, n)
    return Problem(np.zeros(n), X * np.sign(X @ rng.standard_normal(n))[:, None], 1, cost_below=1)


def cvar(rng, m, n):
    """The last row is a hard budget, and the objective is maximised."""
    returns = rng.normal(0.001, 0.01, (m, n - 1)) * rng.uniform(1, 2, n - 1)
    A, last = np.c_[returns, np.ones(m)], np.arange(m) == m - 1
    A[-1] = 1 - np.eye(n)[-1]
    return Problem(
        -np.eye(n)[-1],
        A,
        1.0 * last,
        np.where(last, 1, np.inf),
        np.r_[np.zeros(n - 1), -np.inf],
        cost_below=np.where(last, np.inf, 20 / m),
        maximize=True,
        offset=1,
    )


def hard_on_one_side(rng, m, n):
    X, y = _data(rng, m, n)
    y = X[:, 0] + rng.random(m)
    return Problem(np.zeros(n), X, y, y, cost_above=1)


def some_hard_rows(rng, m, n):
    X, y = _data(rng, m, n)
    hard = rng.random(m) < 0.3
    costs = np.where(hard, np.inf, 1)
    lower, upper = np.where(hard, -2, y), np.where(hard, np.inf, y)
    return Problem(np.zeros(n), X, lower, upper, cost_below=costs, cost_above=costs)


def half_hard_on_dummies(rng, m, n):
    """The optimum rests on thousands of hard lower sides, whose rows have soft upper ones."""
    X = np.c_[np.eye(n)[rng.integers(0, n, m), 1:], np.ones(m)]
    y, hard = X.sum(axis=1) + rng.standard_normal(m), rng.random(m) < 0.3
    lower, below = np.where(hard, np.minimum(y, X.sum(axis=1)), y), np.where(hard, np.inf, 1)
    return Problem(np.zeros(n), X, lower, y, cost_below=below, cost_above=1)


def optimum_at_origin(rng, m, n):
    return Problem(np.ones(n), rng.standard_normal((m, n)), 0, 0, cost_below=1, cost_above=1)


def _tilted(rng, m, n, slope):
    X, y = _data(rng, m, n)
    return Problem(slope * m * np.eye(n)[-1], X, y, y, cost_below=1, cost_above=1)


def nearly_unbounded(rng, m, n):
    return _tilted(rng, m, n, 0.995)


def unbounded(rng, m, n):
    return _tilted(rng, m, n, 1.005)


def infeasible(rng, m, n):
    X, y = _data(rng, m, n)
    costs, lower, upper = np.ones(m), y.copy(), y.copy()
    X[-1], costs[[7, -1]], lower[-1], upper[-1] = X[7], np.inf, y[7] + 1, np.inf
    return Problem(np.zeros(n), X, lower, upper, cost_below=costs, cost_above=costs)


MODELS = [
    *(median, far_quantile, sorted_by_target, spread_costs, rare_dummies, ties, mostly_zeros),
    *(exact, collinear, dead_zone, hinge, separable, cvar, hard_on_one_side, some_hard_rows),
    *(half_hard_on_dummies, optimum_at_origin, nearly_unbounded, unbounded, infeasible),
]


def random_model(seed):
    """A mix of what is awkward: dummy columns, ties, hard sides, and an optimum at the origin."""
    rng = np.random.default_rng(seed)
    m, n = int(rng.integers(4000, 20_000)), int(rng.integers(1, 7))
    levels = rng.choice(n, m, p=rng.dirichlet(np.full(n, 2.0)))
    kinds = rng.standard_normal((m, n)), np.eye(n)[levels], rng.integers(-1, 3, (m, n))
    X = np.choose(rng.integers(0, 3, n if rng.random() < 0.4 else 1), kinds)
    if rng.random() < 0.6:
        X[:, 0] = 1
    fitted = X @ (rng.integers(-2, 3, n) * (rng.random() < 0.75))
    noises = rng.standard_t(3, m), rng.integers(-2, 3, m), rng.exponential(size=m) * (levels % 2)
    y = fitted + noises[rng.integers(3)] * (rng.random(m) < rng.choice([0, 0.3, 1, 1, 1]))
    width, weights = rng.choice([0, 0, 0, 0.5]), rng.choice([0, 0, 1]) * rng.uniform(-1, 1, m)
    lower, upper, quantile = y - width, y + width, rng.choice([0.1, 0.5, 0.5, 0.8])
    below, above = quantile * 10**weights, (1 - quantile) * 10**weights
    # The hard sides pass through the fitted point, or near it, or cut it off.
    slack = rng.choice([0, 0, 0, 0.3, -0.1])
    hard = rng.random(m) < rng.choice([0, 0.001, 0.3, 0.3, 1])
    lower[hard], below[hard] = np.minimum(lower, fitted - slack)[hard], np.inf
    hard = rng.random(m) < rng.choice([0, 0, 0, 0.001, 0.3])
    upper[hard], above[hard] = np.maximum(upper, fitted + slack)[hard], np.inf
    c = rng.standard_normal(n) * rng.choice([0, 0, 1, 0.2 * m])
    col_lower = np.where(rng.random(n) < rng.choice([0, 0, 0.5]), 0, -np.inf)
    return Problem(c, X, lower, upper, col_lower, cost_below=below, cost_above=above)
