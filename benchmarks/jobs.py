"""Jobs that people bring to an LP solver, each as a textbook or a modelling tool would write it.

Each function takes a seed and returns a `Problem` to be minimised.
"""

import itertools

import numpy as np
import scipy.sparse as sp
from families import DIAMONDS, PUBLIC_DATA, minimax_of

from insphere import Problem

INF = np.inf
WINE = PUBLIC_DATA / "data" / "tables" / "winequality-white.csv"


def stacked(cost, groups, col_lower=None, col_upper=None):
    """A problem from groups of rows, each (matrix, lower, upper)."""
    parts = [matrix for matrix, _, _ in groups]
    is_sparse = any(map(sp.issparse, parts))
    A = sp.vstack(list(map(sp.csr_array, parts)), format="csr") if is_sparse else np.vstack(parts)
    lower, upper = (
        np.concatenate([np.broadcast_to(group[side], group[0].shape[0]) for group in groups])
        for side in (1, 2)
    )
    return Problem(cost, A, lower, upper, col_lower, col_upper)


def beside(*blocks):
    return sp.hstack(list(map(sp.csr_array, blocks)), format="csr")


def runs(*pairs):
    """A vector from (value, count) pairs."""
    return np.concatenate([np.full(count, float(value)) for value, count in pairs])


def market(rng, days, assets):
    """Daily returns driven by three factors, with Student's tails."""
    exposure = np.array([1, 0.4, 0.3])[:, None] * rng.uniform(0.2, 1.2, (3, assets))
    common = 0.008 * rng.standard_t(4, (days, 3)) @ exposure
    own = rng.uniform(0.005, 0.02, assets) * rng.standard_t(4, (days, assets))
    return rng.uniform(0, 0.001, assets) + common + own


def labelled_points(rng, count, features, telling, noise):
    """Points, and a score that depends on the first few features."""
    X = rng.standard_normal((count, features))
    return X, X[:, :telling] @ rng.standard_normal(telling) + noise * rng.standard_normal(count)


def signed(X, score):
    """The rows of a classifier whose weights are split in two, with a free intercept."""
    return np.sign(score)[:, None] * np.c_[X, -X, np.ones(len(X))]


# Tall as they stand.


def chebyshev_fit(seed):
    t = np.linspace(-1, 1, 10_000)
    basis = np.polynomial.chebyshev.chebvander(t, 30)
    return Problem(*minimax_of(basis, np.abs(t - np.random.default_rng(seed).uniform(0, 0.2))))


def worst_case_portfolio(seed, days=50_000, assets=100):
    """Long weights that sum to 1, with the least loss on the worst day."""
    losses = np.c_[market(np.random.default_rng(seed), days, assets), np.ones(days)]
    budget = runs((1, assets), (0, 1))
    groups = [(losses, 0, INF), (budget[None], 1, 1)]
    return stacked(1 - budget, groups, runs((0, assets), (-INF, 1)))


def efficiency_score(seed, units=20_000):
    """Data envelopment analysis of the first unit, with five inputs and three outputs."""
    rng = np.random.default_rng(seed)
    inputs = np.logspace(1, 5, 5) * rng.lognormal(0, 0.7, (units, 5))
    outputs = inputs.prod(axis=1, keepdims=True) ** 0.2 * rng.lognormal(0, 0.4, (units, 3))
    groups = [(np.c_[outputs, -inputs], -INF, 0), (np.r_[0, 0, 0, inputs[0]][None], 1, 1)]
    return stacked(np.r_[-outputs[0], np.zeros(5)], groups, 0)


def separator(seed, features=50):
    """A hard margin, with the least L1 norm."""
    X, score = labelled_points(np.random.default_rng(seed), 40_000, features, 10, noise=0)
    clear = np.abs(score + 0.3) > 0.05
    cost, lower = runs((1, 2 * features), (0, 1)), runs((0, 2 * features), (-INF, 1))
    return Problem(cost, signed(X[clear], score[clear] + 0.3), 1, None, lower)


def antenna(seed, elements=32, corners=16):
    """Complex weights with the lowest side lobe. A polygon stands in for each modulus."""
    positions = np.sort(np.random.default_rng(seed).uniform(0, 0.4 * elements, elements))
    sines = np.linspace(-1, 1, 1500)
    turns = np.arange(corners)[:, None, None] / corners
    phases = 2 * np.pi * (turns + sines[np.abs(sines) > 0.12, None] * positions)
    phases = phases.reshape(-1, elements)
    lobes = np.c_[np.cos(phases), -np.sin(phases), -np.ones(len(phases))]
    gain, limit = runs((1, elements), (0, elements + 1)), runs((1, 2 * elements), (INF, 1))
    cost = runs((0, 2 * elements), (1, 1))
    return stacked(cost, [(lobes, -INF, 0), (gain[None], 1, 1)], -limit, limit)


def dose_plan(seed, voxels=30_000):
    """150 beamlets from ten angles: a range of dose on the target, and the least elsewhere."""
    x, y = np.random.default_rng(seed).uniform(-1, 1, (2, voxels, 1))
    angles, offsets = np.meshgrid(np.arange(10) * np.pi / 10, np.linspace(-0.5, 0.5, 15))
    cos, sin = np.cos(angles.T.ravel()), np.sin(angles.T.ravel())
    off_axis, depth = x * cos + y * sin - offsets.T.ravel(), y * cos - x * sin
    dose = np.exp(-0.3 * depth - (off_axis / 0.07) ** 2)
    dose *= dose >= 1e-3
    inside = (x**2 + y**2 < 0.09).ravel()
    sides = np.where(inside, 60, -INF), np.where(inside, 66, 64)
    return Problem(dose[~inside].mean(axis=0), sp.csr_array(dose), *sides, 0)


def convex_fit(seed, points=150, features=3):
    """A value and a slope at each point, convex together, with the least worst error."""
    rng = np.random.default_rng(seed)
    X = rng.uniform(-1, 1, (points, features))
    y = np.square(X).sum(axis=1) + rng.normal(0, 0.1, points)
    at, other = np.array(list(itertools.permutations(range(points), 2))).T
    pick = sp.eye_array(points, format="csr")
    slopes = sp.kron(pick[at], np.ones((1, features))).multiply(np.tile(X[at] - X[other], points))
    tangents = beside(pick[other] - pick[at], slopes, np.zeros((len(at), 1)))
    no_slopes, error = sp.csr_array((points, points * features)), np.ones((points, 1))
    over, under = beside(pick, no_slopes, error), beside(-pick, no_slopes, error)
    cost = runs((0, points * (1 + features)), (1, 1))
    return stacked(cost, [(tangents, 0, INF), (over, y, INF), (under, -y, INF)])


def clustering(seed, items=45):
    """Correlation clustering, relaxed: distances in [0, 1] that obey each triangle inequality."""
    rng, pairs = np.random.default_rng(seed), list(itertools.combinations(range(items), 2))
    place = {pair: k for k, both in enumerate(pairs) for pair in (both, both[::-1])}
    triangles = [(a, b, c) for a, b in pairs for c in range(items) if c not in (a, b)]
    direct, first, second = np.array(
        [(place[a, b], place[a, c], place[c, b]) for a, b, c in triangles]
    ).T
    pick, groups = sp.eye_array(len(pairs), format="csr"), rng.integers(5, size=items)
    alike = np.array([1 if groups[a] == groups[b] else -1 for a, b in pairs])
    return Problem(rng.normal(alike, 1.2), pick[first] + pick[second] - pick[direct], 0, None, 0, 1)


# Tall but for a helper variable for each row.


def least_deviations(X, y):
    """-t <= X w - y <= t, with the least sum of t."""
    helpers = sp.eye_array(len(y))
    groups = [(beside(X, helpers), y, INF), (beside(-X, helpers), -y, INF)]
    return stacked(runs((0, X.shape[1]), (1, len(y))), groups)


def l1_fit_wine(seed):
    import pandas as pd

    table = pd.read_csv(WINE, sep=None, engine="python").to_numpy(float)
    return least_deviations(np.c_[np.ones(len(table)), table[:, :-1]], table[:, -1])


def l1_fit_random(seed, count=20_000, features=30):
    rng = np.random.default_rng(seed)
    X, exact = labelled_points(rng, count, features, features, noise=0)
    return least_deviations(X, exact + rng.standard_t(2, count))


def quantile_fit(seed, count=20_000):
    """The 90% quantile of diamonds' prices, as X w + over - under = y."""
    import pandas as pd

    table = pd.get_dummies(pd.read_csv(DIAMONDS).sample(count, random_state=seed), drop_first=True)
    y, helpers = table.pop("price").to_numpy(float), sp.eye_array(count)
    A = beside(np.ones((count, 1)), table.to_numpy(float), helpers, -helpers)
    free = A.shape[1] - 2 * count
    cost, lower = runs((0, free), (0.9, count), (0.1, count)), runs((-INF, free), (0, 2 * count))
    return Problem(cost, A, y, y, lower)


def tail_risk(seed, days=20_000, assets=50, tail=0.05):
    """Rockafellar and Uryasev's rows, over weights, a threshold and a shortfall for each day."""
    returns = market(np.random.default_rng(seed), days, assets)
    shortfalls = beside(returns, np.ones((days, 1)), sp.eye_array(days))
    groups = [(shortfalls, 0, INF), (runs((1, assets), (0, 1 + days))[None], 1, 1)]
    cvar = runs((0, assets), (1, 1), (1 / (tail * days), days))
    mean = np.r_[returns.mean(axis=0), np.zeros(1 + days)]
    return returns, groups, cvar, mean, runs((0, assets), (-INF, 1), (0, days))


def cvar_portfolio(seed, days=20_000):
    returns, groups, cvar, mean, lower = tail_risk(seed, days)
    wanted = np.quantile(returns.mean(axis=0), 0.7)
    return stacked(cvar, [*groups, (mean[None], wanted, INF)], lower)


def cvar_limit(seed):
    """The most return, with a CVaR no worse than that of equal weights."""
    returns, groups, cvar, mean, lower = tail_risk(seed)
    limit = -np.sort(returns.mean(axis=1))[: len(returns) // 20].mean()
    return stacked(-mean, [*groups, (cvar[None], -INF, limit)], lower)


def soft_margin(seed, count=20_000, features=40):
    """The mean hinge loss, with an L1 penalty."""
    rows = signed(*labelled_points(np.random.default_rng(seed), count, features, 8, noise=1))
    cost = runs((0.01, 2 * features), (0, 1), (1 / count, count))
    lower = runs((0, 2 * features), (-INF, 1), (0, count))
    return Problem(cost, beside(rows, sp.eye_array(count)), 1, None, lower)


# Wide.


def transport(seed, points=300):
    """Move one cloud of masses onto another, at squared distances."""
    rng = np.random.default_rng(seed)
    sources, sinks = rng.random((points, 1, 2)), rng.random((points, 2))
    masses, each, every = rng.dirichlet([5] * points, 2), sp.eye_array(points), np.ones((1, points))
    groups = [(sp.kron(each, every), *masses[[0, 0]]), (sp.kron(every, each), *masses[[1, 1]])]
    return stacked(np.square(sources - sinks).sum(axis=2).ravel(), groups, 0)


# More tall jobs.


def matrix_game(seed, replies=30_000, moves=60):
    payoff = np.random.default_rng(seed).gamma(2, 1, (replies, moves))
    mix = runs((1, moves), (0, 1))
    groups = [(np.c_[payoff, -np.ones(replies)], 0, INF), (mix[None], 1, 1)]
    return stacked(mix - 1, groups, runs((0, moves), (-INF, 1)))


def value_function(seed, states=10_000, actions=4, features=40):
    """Approximate dynamic programming for a queue: a row for each state and action."""
    rng, state = np.random.default_rng(seed), np.arange(states)
    basis = np.cos(np.outer(state / states, np.pi * np.arange(features)))
    groups = []
    for effort in range(actions):
        steps = rng.integers(-40 * effort - 20, 60, 5)
        expected = np.mean([basis[np.clip(state + step, 0, states - 1)] for step in steps], axis=0)
        groups.append((basis - 0.95 * expected, -INF, state / states + 0.02 * effort**2))
    return stacked(-basis.mean(axis=0), groups)


def scenario_plan(seed, scenarios=5_000, resources=8, products=40):
    """The most profit, within each resource under every sampled set of needs."""
    rng = np.random.default_rng(seed)
    usual = rng.uniform(0.2, 2, (resources, products))
    needs = usual * rng.lognormal(0, 0.2, (scenarios, resources, products))
    stock = np.tile(rng.uniform(80, 120, resources), scenarios)
    return Problem(-rng.uniform(1, 3, products), needs.reshape(-1, products), None, stock, 0, 5)


# Tall, and never used in tuning. Keep them so.


def roundness(seed, count=30_000):
    """The thinnest shell, in squared radii, that holds the points measured on a ball."""
    rng = np.random.default_rng(seed)
    points = rng.standard_normal((count, 3))
    points *= ((12 + 0.01 * rng.standard_normal(count)) / np.linalg.norm(points, axis=1))[:, None]
    points += [3, -2, 5]
    squares, ones, zeros = (points**2).sum(axis=1), np.ones(count), np.zeros(count)
    outer, inner = np.c_[2 * points, ones, zeros], np.c_[2 * points, zeros, ones]
    return stacked([0, 0, 0, 1, -1], [(outer, squares, INF), (inner, -INF, squares)])


def price_bound(seed, scenarios=40_000, assets=6, strikes=9):
    """The cheapest cash, shares and calls that pay at least a basket option in every scenario."""
    shocks = np.random.default_rng(seed).standard_normal((scenarios, assets + 1))
    prices = 100 * np.exp(0.15 * (shocks[:, 1:] + shocks[:, :1]))
    calls = np.maximum(prices[:, :, None] - np.linspace(70, 140, strikes), 0)
    payoffs = np.c_[np.ones(scenarios), prices, calls.reshape(scenarios, -1)]
    return Problem(payoffs.mean(axis=0), payoffs, np.maximum(prices.mean(axis=1) - 100, 0))


def production_frontier(seed, firms=30_000, inputs=6):
    """The lowest translog surface above every firm's output."""
    rng = np.random.default_rng(seed)
    logs = 0.5 * (rng.standard_normal((firms, inputs)) + rng.standard_normal((firms, 1)))
    first, second = np.triu_indices(inputs)
    terms = np.c_[np.ones(firms), logs, logs[:, first] * logs[:, second]]
    output = logs.mean(axis=1) - 0.05 * logs.var(axis=1) - rng.exponential(0.3, firms)
    return Problem(terms.mean(axis=0), terms, output + 0.02 * rng.standard_normal(firms))


def design_centre(seed, limits=30_000, settings=40):
    """The settings that may all be off by the most, within linearised limits."""
    rng = np.random.default_rng(seed)
    effects = rng.standard_normal((limits, settings)) * rng.lognormal(0, 0.5, settings)
    sides = effects @ rng.uniform(1, 2, settings) + rng.gamma(4, 1, limits)
    rows = np.c_[effects, np.abs(effects).sum(axis=1)]
    return Problem(runs((0, settings), (-1, 1)), rows, None, sides)


# Smaller jobs with helper variables, of kinds on which no constant was tuned.


def tube_regression(seed, count=5_000, features=25, tube=0.5):
    """Support vector regression with an L1 penalty: errors within the tube are free."""
    X, y = labelled_points(np.random.default_rng(seed), count, features, 6, noise=1)
    fit, helpers = signed(X, np.ones(count)), sp.eye_array(count)
    groups = [(beside(fit, helpers), y - tube, INF), (beside(-fit, helpers), -y - tube, INF)]
    cost = runs((0.02, 2 * features), (0, 1), (1 / count, count))
    return stacked(cost, groups, runs((0, 2 * features), (-INF, 1), (0, count)))


def index_tracking(seed, days=4_000, assets=40, members=120):
    """Follow an index with a third of its members, at the least mean absolute difference."""
    rng = np.random.default_rng(seed)
    returns, helpers = market(rng, days, members), sp.eye_array(days)
    index, budget = returns @ rng.dirichlet([2] * members), runs((1, assets), (0, 2 * days))
    groups = [(beside(returns[:, :assets], helpers, -helpers), index, index), (budget[None], 1, 1)]
    return stacked((1 - budget) / days, groups, 0, runs((0.05, assets), (INF, 2 * days)))


def power_contracts(seed, hours=6_000, contracts=16):
    """Buy profiles of supply ahead. The rest of the load is met in three ever dearer tiers."""
    rng, hour = np.random.default_rng(seed), np.arange(hours)
    peaks = rng.uniform(0, 24, contracts)
    daily = 1 + np.cos(2 * np.pi * (hour[:, None] - peaks) / 24)
    supply = daily * rng.beta(4, 2, (hours, contracts))
    load = 100 + 30 * np.sin(2 * np.pi * hour / 24) + rng.gamma(2, 8, hours)
    tiers = runs((60, hours), (120, hours), (500, hours)) / hours
    cost = np.r_[rng.uniform(35, 45, contracts) * supply.mean(axis=0), tiers]
    most = runs((40, contracts), (15, hours), (25, hours), (INF, hours))
    return Problem(cost, beside(supply, *[sp.eye_array(hours)] * 3), load, None, 0, most)


def team_ratings(seed, matches=6_000, teams=100):
    """Ratings that put each winner a point above the loser, with the least total shortfall."""
    rng, pick = np.random.default_rng(seed), sp.eye_array(teams, format="csr")
    home = rng.integers(teams, size=matches)
    gaps = pick[home] - pick[(home + rng.integers(1, teams, matches)) % teams]
    won = np.sign(gaps @ rng.standard_normal(teams) + rng.logistic(size=matches))
    A = beside(sp.diags_array(won) @ gaps, sp.eye_array(matches))
    return Problem(runs((0, teams), (1, matches)), A, 1, None, 0, runs((10, teams), (INF, matches)))


def growth_curve(seed, count=5_000, knots=30):
    """A rising, concave broken line, with the least absolute error."""
    rng = np.random.default_rng(seed)
    age, helpers = rng.uniform(0, 1, count), sp.eye_array(count)
    height = np.sqrt(age) + 0.05 * (1 + age) * rng.standard_t(3, count)
    hats = np.maximum(1 - np.abs(age[:, None] * (knots - 1) - np.arange(knots)), 0)
    shape = np.r_[np.diff(np.eye(knots), axis=0), -np.diff(np.eye(knots), 2, axis=0)]
    groups = [(beside(hats, helpers), height, INF), (beside(-hats, helpers), -height, INF)]
    groups.append((beside(shape, sp.csr_array((len(shape), count))), 0, INF))
    return stacked(runs((0, knots), (1, count)), groups)


SETS = {
    "tall": [
        *(chebyshev_fit, worst_case_portfolio, efficiency_score, separator),
        *(antenna, dose_plan, matrix_game, value_function, scenario_plan),
        *(convex_fit, clustering),
    ],
    "helpers": [
        *([l1_fit_wine] if WINE.exists() else []),
        l1_fit_random,
        *([quantile_fit] if DIAMONDS.exists() else []),
        *(cvar_portfolio, cvar_limit, soft_margin),
    ],
    "wide": [transport],
    "held-out": [roundness, price_bound, production_frontier, design_centre],
    "held-out-helpers": [
        *(tube_regression, index_tracking, power_contracts, team_ratings, growth_curve)
    ],
}
# The tall jobs of at most 150 variables, where row generation is at its best.
SETS["few-unknowns"] = SETS["tall"][:9]
WITH_HELPERS = {*SETS["helpers"], *SETS["held-out-helpers"]}


def shuffled(problem, seed, disguise=False):
    """With the rows in another order. A disguise also mixes the columns and rescales rows."""
    rng, (m, n) = np.random.default_rng(seed), problem.A.shape
    rows, columns = rng.permutation(m), rng.permutation(n) if disguise else np.arange(n)
    factors = rng.choice([-1, 1], m) * 10 ** rng.uniform(-1, 1, m) if disguise else np.ones(m)
    A = sp.diags_array(factors) @ problem.A[rows][:, columns]
    sides = np.sort(factors * [problem.row_lower[rows], problem.row_upper[rows]], axis=0)
    A = A.tocsr().sorted_indices() if sp.issparse(A) else np.ascontiguousarray(A)
    bounds = problem.col_lower[columns], problem.col_upper[columns]
    return Problem(problem.c[columns], A, *sides, *bounds)
