"""Look for jams: fit every kind of features under every loss, and list the solves that are late.

    uv run python benchmarks/mixed.py [SEED] [COUNT] [--more]

Every model is tall and has an optimum. A solve has one thread, and its allowance is the time of 100
weighted Gram products of its matrix, plus 20 ms. Answers are checked by judge.py.
"""

import argparse
import itertools
import timeit
from functools import cache
from typing import NamedTuple

import judge
import numpy as np
import report
from families import PUBLIC_DATA, minimax_of
from jobs import INF, market, runs
from scipy.interpolate import BSpline
from threadpoolctl import threadpool_limits

from insphere import Problem, solve

WEATHER = PUBLIC_DATA / "data" / "tables" / "beijing_pm25.csv.gz"
GRAM_PRODUCTS, GRACE = 100, 0.02
# A solve is stopped at this many times its allowance.
PATIENCE = 3


@cache
def _weather_table():
    import pandas as pd

    columns = ["DEWP", "TEMP", "PRES", "Iws", "Is", "Ir", "pm2.5"]
    return pd.read_csv(WEATHER).dropna()[columns].to_numpy(float)


def _weather(rng, hours):
    """Six readings, and the pollution, over a random stretch of time."""
    table = _weather_table()
    stretch = table[rng.integers(len(table) - hours) :][:hours]
    return stretch[:, :-1], stretch[:, -1]


def _observed(rng, X):
    """With a noisy target, to which each column adds about as much."""
    weights = rng.standard_normal(X.shape[1]) / (np.abs(X).max(axis=0) + 1e-9)
    return X, X @ weights + 0.1 * rng.standard_t(3, len(X))


def _with_ones(X):
    return np.c_[X, np.ones(len(X))]


# Features. Each gives a table of about m rows and n columns, and a target.


def plain(rng, m, n):
    return _observed(rng, rng.standard_normal((m, n)))


def splines(rng, m, n):
    """A cubic basis on even knots for each reading. Those of rain and snow are mostly empty."""
    readings, y = _weather(rng, m)
    shares = (readings - readings.min(axis=0)) / (np.ptp(readings, axis=0) + 1e-9)
    pieces = max(n // 6 - 3, 1)
    knots = np.arange(-3, pieces + 4) / pieces
    return np.hstack([BSpline.design_matrix(share, knots, 3).toarray() for share in shares.T]), y


def products(rng, m, n):
    """The first monomials of the readings, up to cubes, with no centring or scaling."""
    readings, y = _weather(rng, m)
    terms = (itertools.combinations_with_replacement(range(6), degree) for degree in range(4))
    first = itertools.islice(itertools.chain(*terms), n)
    return np.column_stack([readings[:, list(term)].prod(axis=1) for term in first]), y


def dummies(rng, m, n):
    """One-hot columns for all the levels of two skewed categories. The target is full of ties."""
    levels = np.arange(n // 2 + 1)
    drawn = (rng.geometric(8 / (n + 16), (2, m, 1)) - 1).clip(max=levels[-1])
    X, y = _observed(rng, np.hstack(drawn == levels).astype(float))
    return X, np.rint(3 * y)


def bumps(rng, m, n):
    """Overlapping Gaussians on a square, to fit a smooth surface."""
    points, centres = rng.random((m, 1, 2)), rng.random((n, 2))
    across, up = points[:, 0].T
    squares = np.square(points - centres).sum(axis=2)
    return np.exp(-n / 4 * squares), np.sin(5 * across) * np.cos(3 * up)


def cosines(rng, m, n):
    """The response of a filter, which is to pass low frequencies and stop the others."""
    edge, gap = rng.uniform(0.1, 0.7), rng.uniform(1, 4) / (n + 12)
    return low_pass(np.linspace(0, 1, m), n, edge, gap)


def low_pass(frequencies, n, edge, gap):
    """Errors in the stop band count tenfold, and those in the gap before it not at all."""
    kept = frequencies[(frequencies <= edge) | (frequencies >= edge + gap)]
    passes, waves = kept <= edge, np.cos(np.pi * np.outer(kept, np.arange(n)))
    return np.where(passes[:, None], waves, 10 * waves), passes.astype(float)


def fading(rng, m, n):
    """The last row is from 6 to 39 decades smaller than the first."""
    X, y = plain(rng, m, n)
    return np.logspace(0, -rng.integers(6, 40), m)[:, None] * X, y


def dusty(rng, m, n):
    """Rounding errors stand for the zeros: 3% of the rows, and 30% of the other entries."""
    X, y = plain(rng, m, n)
    whole_rows, entries = rng.random((m, 1)) < 0.03, rng.random((m, n)) < 0.3
    X[whole_rows | entries] *= 1e-16
    return X, y


def growth(rng, m, n):
    """One asset's daily growth factor, from those of the others. All are close to 1."""
    factors = 1 + market(rng, m, n + 1)
    return factors[:, 1:], factors[:, 0]


def lags(rng, m, n):
    """A smoothed random walk, from its last n values."""
    windows = np.lib.stride_tricks.sliding_window_view
    walk = 100 + windows(rng.standard_normal(m + n + 9).cumsum(), 10).mean(axis=1)
    recent = windows(walk, n + 1)
    return recent[:, :-1].copy(), recent[:, -1].copy()


def beats(rng, m, n):
    """Sines and cosines at pairs of frequencies that the record is too short to tell apart."""
    cycles = rng.uniform(1, n, max(n // 4, 1))
    cycles = np.r_[cycles, cycles + 10 ** rng.uniform(-3, -1, len(cycles))]
    phases = 2 * np.pi * np.outer(np.linspace(0, 1, m), cycles)
    return _observed(rng, np.c_[np.sin(phases), np.cos(phases)])


def interactions(rng, m, n):
    """Two categories and every pair of their levels, one-hot. Some pairs never occur."""
    levels = max(int(n**0.5) - 1, 2)
    first, second = (rng.choice(levels, m, p=rng.dirichlet([0.7] * levels)) for _ in range(2))
    single, both = np.eye(levels), np.eye(levels**2)[levels * first + second]
    return _observed(rng, np.c_[single[first], single[second], both])


def ramps(rng, m, n):
    """max(x - knot, 0) at random knots, for two skewed variables."""
    x = rng.lognormal(0, 1, (2, m, 1))
    X = np.hstack([np.maximum(one - np.quantile(one, rng.random(n // 2)), 0) for one in x])
    return X, np.log(x[0, :, 0]) + np.sqrt(x[1, :, 0]) + 0.2 * rng.standard_t(3, m)


def heavy_tails(rng, m, n):
    """Cauchy columns, in units that span ten decades."""
    return _observed(rng, rng.standard_cauchy((m, n)) * 10 ** rng.uniform(-4, 6, n))


def twins(rng, m, n):
    """Each column comes twice, and the copies agree to between two and six digits."""
    X = rng.standard_normal((m, n // 2))
    noise = rng.standard_normal(X.shape) * 10 ** rng.uniform(-6, -2, n // 2)
    return _observed(rng, np.c_[X, X + noise])


def timestamps(rng, m, n):
    """Unix time by the minute, the year with its fraction, and meters that only count up."""
    seconds = 1.7e9 + 60 * np.arange(m)
    meters = 10 ** rng.uniform(3, 6, n - 2) + rng.exponential(1, (m, n - 2)).cumsum(axis=0)
    X = np.c_[seconds, 1970 + seconds / 31_557_600, meters]
    return X, _observed(rng, X - X[0])[1]


# Losses. Each makes a problem of a table and a target.


def _fit(A, target, below, above):
    return Problem(np.zeros(A.shape[1]), A, target, target, cost_below=below, cost_above=above)


def worst_error(rng, X, y):
    return Problem(*minimax_of(X, y))


def envelope(rng, X, y):
    """No sample may lie over the fit, whose mean is to be least."""
    A = _with_ones(X)
    return Problem(A.mean(axis=0), A, y)


def quantile(rng, X, y):
    level = rng.choice([0.05, 0.5, 0.9])
    return _fit(X, y, level, 1 - level)


def lasso(rng, X, y):
    """A quantile with an intercept, and a soft row that pulls each weight to 0."""
    (m, n), level = X.shape, rng.choice([0.5, 0.9])
    penalty = (m * 10.0 ** rng.integers(-5, 0), n)
    costs = runs((level, m), penalty), runs((1 - level, m), penalty)
    return _fit(np.r_[_with_ones(X), np.eye(n, n + 1)], np.r_[y, np.zeros(n)], *costs)


def hinge(rng, X, y):
    """Tell the upper half of the targets from the lower, after noise, with weights in a box."""
    is_high = y + 0.3 * y.std() * rng.standard_normal(len(y)) > np.median(y)
    A = np.where(is_high, 1, -1)[:, None] * _with_ones(X)
    return Problem(np.zeros(A.shape[1]), A, 1, None, -100, 100, cost_below=1)


def shortfall(rng, X, y):
    """Shares of the columns that sum to 1, and fall least short of the target on the worst 5%."""
    m, n = X.shape
    budget, costs = runs((1, n), (0, 1)), runs((1 / (0.05 * m), m), (INF, 1))
    sides = np.r_[y, 1], runs((INF, m), (1, 1))
    A, lower = np.vstack([_with_ones(X), budget]), runs((0, n), (-INF, 1))
    return Problem(1 - budget, A, *sides, lower, cost_below=costs)


def tube(rng, X, y):
    """Errors up to some share of the target's spread are free."""
    A, room = _with_ones(X), rng.choice([0.01, 0.3, 1]) * y.std()
    return Problem(np.zeros(A.shape[1]), A, y - room, y + room, cost_below=1, cost_above=1)


def weighted(rng, X, y):
    """A quantile whose samples' weights span about eight decades."""
    level, weights = rng.choice([0.1, 0.5]), rng.lognormal(0, 3, len(y))
    return _fit(_with_ones(X), y, level * weights, (1 - level) * weights)


def monotone(rng, X, y):
    """A median fit that must not fall along a chain of samples, taken in the target's order."""
    A, (m, n) = _with_ones(X), X.shape
    chain = rng.choice(m, n // 2 + 1, replace=False)
    rises = np.diff(A[chain[y[chain].argsort()]], axis=0)
    sides = np.r_[y, np.zeros(len(rises))], np.r_[y, np.full(len(rises), INF)]
    costs = runs((1, m), (INF, len(rises)))
    return Problem(np.zeros(n + 1), np.r_[A, rises], *sides, cost_below=costs, cost_above=costs)


FEATURES = [plain, splines, products, dummies, bumps, cosines, fading, dusty, growth, lags]
LOSSES = [worst_error, envelope, quantile, lasso, hinge, shortfall]
PAIRS = [(features, loss) for loss in LOSSES for features in FEATURES]
# With --more: every pair in which the features, the loss or both are of these further kinds.
MORE_FEATURES = [beats, interactions, ramps, heavy_tails, twins, timestamps]
MORE_LOSSES = [tube, weighted, monotone]
MORE_PAIRS = [
    (features, loss)
    for loss in LOSSES + MORE_LOSSES
    for features in FEATURES + MORE_FEATURES
    if (features, loss) not in PAIRS
]


def pair_at(index, more=False):
    pairs = MORE_PAIRS if more else PAIRS
    return pairs[index % len(pairs)]


def is_available(features):
    return features not in (splines, products) or WEATHER.exists()


def _log_uniform(rng, least, most):
    return int(np.exp(rng.uniform(np.log(least), np.log(most))))


def mixed(seed, index, more=False):
    """From 6 to 200 features, and from 1,000 to 20,000 samples, with at least 20 for each."""
    rng, (features, loss) = np.random.default_rng([seed, index]), pair_at(index, more)
    n = _log_uniform(rng, 6, 200)
    m = _log_uniform(rng, max(1000, 20 * n), 20_000)
    return loss(rng, *features(rng, m, n))


def allowance(problem):
    """In seconds. The factor keeps NumPy from using the symmetry, as weights would."""
    with threadpool_limits(1):
        gram = min(timeit.repeat(lambda: (2 * problem.A).T @ problem.A, number=1, repeat=3))
    return GRAM_PRODUCTS * gram + GRACE


class Outcome(NamedTuple):
    index: int
    shape: tuple[int, int]
    share: float  # of the allowance
    status: str
    faults: list[str]  # of a verdict

    @property
    def is_in_time(self):
        return self.share <= 1 and self.status == "optimal" and not self.faults


def outcome(seed, index, more):
    problem = mixed(seed, index, more)
    allowed = allowance(problem)
    result, faults = solve(problem, threads=1, time_limit=PATIENCE * allowed), []
    if result.status == "optimal":
        faults = judge.optimum_faults(problem, result.x, result.row_duals)
    elif result.status in ("infeasible", "unbounded"):
        faults = ["it has an optimum"]
    return Outcome(index, problem.A.shape, result.seconds / allowed, str(result.status), faults)


def summarise(outcomes, more):
    late = [one for one in outcomes if not one.is_in_time]
    unsolved = sum(one.status != "optimal" and not one.faults for one in late)
    wrong, in_time = sum(bool(one.faults) for one in late), 1 - len(late) / len(outcomes)
    report.header("Models", "In time", f"Unsolved at {PATIENCE}x the allowance", "Wrong")
    report.row(len(outcomes), f"{in_time:.1%}", unsolved, wrong)
    if late:
        print()
        report.header("Index", "Features", "Loss", "Rows x columns", "Time / allowance", "Outcome")
    for one in late:
        names = (kind.__name__ for kind in pair_at(one.index, more))
        size, ending = "{:,} x {:,}".format(*one.shape), "; ".join([one.status, *one.faults])
        report.row(one.index, *names, size, f"{one.share:.1f}", ending)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("seed", nargs="?", type=int, default=0)
    parser.add_argument("count", nargs="?", type=int, default=600)
    parser.add_argument("--more", action="store_true", help="further kinds of features and losses")
    arguments = parser.parse_args()
    if arguments.count < 1:
        parser.error("the count must be at least 1")
    seed, more = arguments.seed, arguments.more
    if not WEATHER.exists():
        print(f"Splines and products are left out, as there is no {WEATHER}.\n")
    indices = [k for k in range(arguments.count) if is_available(pair_at(k, more)[0])]
    summarise([outcome(seed, index, more) for index in indices], more)


if __name__ == "__main__":
    main()
