"""Models with a quadratic objective, against general solvers and against specialists.

    uv run --isolated --no-dev --group bench python benchmarks/quadratic.py [part]

jobs         Six tall jobs as CVXPY users write them, in solver time, against Clarabel and PIQP
specialists  Two of them written directly, against liblinear, ReHLine and cvqp at their defaults
maros        The Maros-Meszaros models in data/qp, shuffled, against PIQP

A time is the least of a few runs, or of one if it is long. Ours includes making the `Problem`.
"""

import argparse
import csv
import time
import warnings
from functools import partial

import cvxpy as cp
import numpy as np
import report
import scipy.io
import scipy.sparse as sp
from families import DIAMONDS, PUBLIC_DATA
from jobs import labelled_points, market

import insphere
from insphere.adapters.cvxpy import Insphere

# Two answers agree if their objectives differ by at most this share.
SAME_OBJECTIVE = 1e-6
# A solver is run again, up to this many times in all, until it has had this many seconds.
MOST_RUNS, ENOUGH_SECONDS = 3, 1.5
LEVEL, MAROS_LIMIT = 0.95, 10.0
MAROS = PUBLIC_DATA / "data" / "qp"
# The files write a missing side as 1e20.
MISSING_SIDE = 9e19


def labelled(rng):
    X, score = labelled_points(rng, 20_000, 40, telling=8, noise=1)
    return X, np.sign(score)


def cvar_of(losses):
    return np.sort(losses)[round(LEVEL * len(losses)) :].mean()


def limited_portfolio(rng):
    """Returns in per cent, a mild aversion to variance, and a limit that binds."""
    returns = 100 * market(rng, 10_000, 50)
    return returns, 0.01 * np.cov(returns.T), 0.9 * cvar_of(-returns.mean(axis=1))


def svm(rng):
    (X, labels), w, intercept = labelled(rng), cp.Variable(40), cp.Variable()
    hinge = cp.pos(1 - cp.multiply(labels, X @ w + intercept))
    return cp.sum_squares(w) / 2 + cp.sum(hinge), []


def elastic_quantile(rng):
    import pandas as pd

    table = pd.read_csv(DIAMONDS).sample(20_000, random_state=rng)
    prices, X = table.pop("price").to_numpy(float), pd.get_dummies(table, drop_first=True)
    X, w = ((X - X.mean()) / X.std()).to_numpy(float), cp.Variable(X.shape[1])
    misses = np.log(prices) - X @ w - cp.Variable()
    pinball = cp.sum(cp.maximum(0.9 * misses, -0.1 * misses))
    return pinball + 20 * cp.norm1(w) + 50 * cp.sum_squares(w), []


def variance_and_cvar(rng):
    returns, w = 100 * market(rng, 20_000, 50), cp.Variable(50, nonneg=True)
    risk = cp.quad_form(w, np.cov(returns.T)) + cp.cvar(-returns @ w, LEVEL)
    return risk - returns.mean(axis=0) @ w, [cp.sum(w) == 1]


def variance_under_cvar_limit(rng):
    (returns, Q, limit), w = limited_portfolio(rng), cp.Variable(50, nonneg=True)
    rows = [cp.sum(w) == 1, cp.cvar(-returns @ w, LEVEL) <= limit]
    return cp.quad_form(w, Q) / 2 - returns.mean(axis=0) @ w, rows


def shaped_least_squares(rng, degree=25):
    """A polynomial through noisy points, which must rise and be concave at 5,000 others."""
    series, t, w = np.polynomial.chebyshev, rng.uniform(-1, 1, 10_000), cp.Variable(degree + 1)
    y, grid = np.sqrt(1.05 + t) + rng.normal(0, 0.3, len(t)), np.linspace(-1, 1, 5000)
    slope, bend = (series.chebval(grid, series.chebder(np.eye(degree + 1), k)).T for k in (1, 2))
    return cp.sum_squares(series.chebvander(t, degree) @ w - y), [slope @ w >= 0, bend @ w <= 0]


def projection(rng):
    A, x = rng.standard_normal((30_000, 50)), cp.Variable(50)
    return cp.sum_squares(x - rng.standard_normal(50)), [A @ x <= rng.uniform(1, 2, len(A))]


JOBS = (
    svm,
    elastic_quantile,
    variance_and_cvar,
    variance_under_cvar_limit,
    shaped_least_squares,
    projection,
)


def quickest(run):
    """`run` gives its seconds and its answer."""
    runs = []
    while len(runs) < MOST_RUNS and sum(seconds for seconds, _ in runs) < ENOUGH_SECONDS:
        runs.append(run())
    return min(runs, key=lambda each: each[0])


def clocked(function, *arguments):
    began = time.perf_counter()
    answer = function(*arguments)
    return time.perf_counter() - began, answer


def agree(value, other):
    return None not in (value, other) and abs(value - other) <= SAME_OBJECTIVE * (1 + abs(other))


def through_cvxpy(problem, solver):
    """The solver's own seconds, and its objective if it has one."""
    try:
        problem.solve(solver=solver, warm_start=False)
    except cp.SolverError:
        return np.inf, None
    value = problem.value if problem.status == cp.OPTIMAL else None
    return problem.solver_stats.solve_time, value


def as_handed_to_us(problem, solver):
    """CVXPY's own interface to PIQP derives bounds for the helpers, and some are false."""
    data, _, inverses = problem.get_problem_data(solver)
    is_equality = np.arange(len(data["b"])) < data["dims"].zero
    return {
        "c": data["c"],
        "A": data["A"],
        "row_lower": np.where(is_equality, data["b"], -np.inf),
        "row_upper": data["b"],
        "col_lower": data["lower_bounds"],
        "col_upper": data["upper_bounds"],
        "offset": inverses[-1]["offset"],
        "Q": data["P"],
    }


def jobs(seed, threads):
    report.header("Job", "insphere", "Clarabel", "PIQP", "Speed-up", "Objective")
    gains = []
    for job in JOBS:
        if job is elastic_quantile and not DIAMONDS.exists():
            continue
        goal, rows = job(np.random.default_rng(seed))
        problem, ours = cp.Problem(cp.Minimize(goal), rows), Insphere(threads=threads)
        parts = as_handed_to_us(problem, ours)
        seconds, value = quickest(partial(through_cvxpy, problem, ours))
        assert value is not None, problem.status
        for variable in problem.variables():
            variable.value = None  # CVXPY 1.9 fails to compile `cvar` at a value
        peers = [
            quickest(partial(through_cvxpy, problem, cp.CLARABEL)),
            quickest(partial(clocked, by_piqp, parts)),
        ]
        right = [taken for taken, theirs in peers if agree(value, theirs)]
        gains.append(min(right, default=np.nan) / seconds)
        cells = (report.duration(t) if agree(value, v) else f"gave {v}" for t, v in peers)
        own = report.duration(seconds)
        report.row(job.__name__, own, *cells, f"{gains[-1]:.1f}x", f"{value:.8g}")
    report.row("Geometric mean", "", "", "", f"{report.geometric_mean(gains):.1f}x", "")


def optimal_x(problem, threads, oracle=None):
    result = insphere.solve(problem, threads=threads, oracle=oracle)
    assert result.status == "optimal", result
    return result.x


def svm_contest(rng, threads):
    """The specialists penalise the intercept like any weight, so all three do."""
    from rehline import plqERM_Ridge
    from sklearn.svm import LinearSVC

    X, labels = labelled(rng)
    X, width = np.c_[X, np.ones(len(X))], X.shape[1] + 1

    def ours():
        margins = {"A": labels[:, None] * X, "row_lower": 1, "cost_below": 1, "col_lower": -np.inf}
        return optimal_x(insphere.Problem(np.zeros(width), **margins, Q=np.ones(width)), threads)

    def liblinear():
        return LinearSVC(loss="hinge", fit_intercept=False).fit(X, labels).coef_[0]

    def rehline():
        return plqERM_Ridge(loss={"name": "svm"}).fit(X, labels).coef_

    def judged(w):
        return w @ w / 2 + np.maximum(1 - labels * (X @ w), 0).sum(), 0.0

    return {"insphere": ours, "liblinear": liblinear, "ReHLine": rehline}, judged


def cvar_contest(rng, threads):
    import cvqp

    returns, Q, limit = limited_portfolio(rng)
    (days, assets), cost = returns.shape, -returns.mean(axis=0)

    # The unknowns are the weights, the value at risk, and each day's loss beyond it.
    dense = np.block([[returns, np.ones((days, 1))], [np.ones(assets), 0], [np.zeros(assets), 1]])
    tail = np.r_[np.zeros((1, days)), np.full((1, days), 1 / ((1 - LEVEL) * days))]
    helpers = sp.vstack([sp.eye_array(days), sp.csr_array(tail)])
    parts = {
        "c": np.r_[cost, np.zeros(1 + days)],
        "A": sp.hstack([sp.csr_array(dense), helpers], format="csr"),
        "row_lower": np.r_[np.zeros(days), 1, -np.inf],
        "row_upper": np.r_[np.full(days, np.inf), 1, limit],
        "col_lower": np.r_[np.zeros(assets), -np.inf, np.zeros(days)],
        "Q": sp.block_diag([Q, sp.csr_array((1 + days, 1 + days))], format="csr"),
    }

    def ours():
        return optimal_x(insphere.Problem(**parts), threads)[:assets]

    def worst_days(w):
        losses = -returns @ w
        tail = np.argpartition(losses, first := round(LEVEL * days))[first:]
        return (-returns[tail].mean(axis=0), None, limit) if losses[tail].mean() > limit else None

    def by_oracle():
        budget = insphere.Problem(cost, np.ones((1, assets)), 1, 1, 0, Q=Q)
        return optimal_x(budget, threads, oracle=worst_days)

    def theirs():
        B = np.vstack([np.ones(assets), np.eye(assets)])
        lower, upper = np.r_[1, np.zeros(assets)], np.r_[1, np.full(assets, np.inf)]
        return cvqp.solve(Q, cost, -returns, B, lower, upper, LEVEL, limit).x

    def judged(w):
        misses = 0.0, cvar_of(-returns @ w) - limit, abs(w.sum() - 1), -w.min()
        return w @ Q @ w / 2 + cost @ w, max(misses)

    return {"insphere": ours, "insphere, by an oracle": by_oracle, "cvqp": theirs}, judged


def specialists(seed, threads):
    report.header("Job", "Solver", "Time", "Over ours", "Objective", "Worst violation")
    for job, contest in (svm, svm_contest), (variance_under_cvar_limit, cvar_contest):
        solvers, judged = contest(np.random.default_rng(seed), threads)
        runs = {name: quickest(partial(clocked, solver)) for name, solver in solvers.items()}
        for name, (seconds, x) in runs.items():
            (value, miss), ratio = judged(x), seconds / runs["insphere"][0]
            cells = report.duration(seconds), f"{ratio:.1f}x", f"{value:.9g}", f"{miss:.0e}"
            report.row(job.__name__, name, *cells)


def maros_model(name, rng):
    """Keywords for a `Problem`. In the file, the last rows are the bounds."""
    data = scipy.io.loadmat(MAROS / f"{name}.mat")
    Q, A = (sp.csr_array(data[key], dtype=float) for key in "PA")
    c, lower, upper, offset = (data[key].ravel().astype(float) for key in "qlur")
    lower[lower < -MISSING_SIDE], upper[upper > MISSING_SIDE] = -np.inf, np.inf
    rows, columns = rng.permutation(height := len(lower) - len(c)), rng.permutation(len(c))
    return {
        "c": c[columns],
        "A": A[rows][:, columns],
        "row_lower": lower[rows],
        "row_upper": upper[rows],
        "col_lower": lower[height + columns],
        "col_upper": upper[height + columns],
        "offset": offset[0],
        "Q": Q[columns][:, columns],
    }


def by_insphere(parts, threads):
    result = insphere.solve(insphere.Problem(**parts), time_limit=MAROS_LIMIT, threads=threads)
    return result.objective if result.status == "optimal" else None


def by_piqp(parts):
    import piqp

    A, lower, upper, peer = parts["A"], parts["row_lower"], parts["row_upper"], piqp.SparseSolver()
    peer.settings.eps_abs = peer.settings.eps_rel = 1e-8
    equal = lower == upper
    equalities = sp.csc_matrix(A[equal]), lower[equal]
    others = sp.csc_matrix(A[~equal]), lower[~equal], upper[~equal]
    bounds = parts["col_lower"], parts["col_upper"]
    peer.setup(sp.csc_matrix(parts["Q"]), parts["c"], *equalities, *others, *bounds)
    is_solved = peer.solve() == piqp.PIQP_SOLVED
    return peer.result.info.primal_obj + parts["offset"] if is_solved else None


def maros(seed, threads):
    with open(MAROS / "optima.tsv", encoding="utf-8") as file:
        optima = {
            row["name"]: float(row["objective"])
            for row in csv.DictReader(file, dialect="excel-tab")
        }
    report.header("Model", "Rows", "Columns", "insphere", "PIQP")
    rng, outcomes = np.random.default_rng(seed), {}
    for name, optimum in optima.items():
        parts, cells = maros_model(name, rng), []
        for key, solver in enumerate([partial(by_insphere, threads=threads), by_piqp]):
            seconds, value = quickest(partial(clocked, solver, parts))
            verdict = "unsolved" if value is None else "right" if agree(value, optimum) else "WRONG"
            outcomes.setdefault(key, []).append((verdict, seconds))
            cells.append(report.duration(seconds) if verdict == "right" else verdict)
        report.row(name, *parts["A"].shape, *cells)
    for verdict in "right", "WRONG":
        counts = (sum(said == verdict for said, _ in own) for own in outcomes.values())
        report.row(verdict.capitalize(), "", "", *counts)
    times = (
        [t if said == "right" else MAROS_LIMIT for said, t in own] for own in outcomes.values()
    )
    report.row(
        "Geometric mean", "", "", *(report.duration(report.geometric_mean(t)) for t in times)
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (jobs, specialists, maros)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", nargs="?", choices=parts, default="jobs")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    arguments = parser.parse_args()
    if arguments.part == "maros" and not MAROS.exists():
        parser.error(f"{MAROS} is missing; set INSPHERE_DATA")
    warnings.simplefilter("ignore")  # the specialists stop at their limits on iterations
    parts[arguments.part](arguments.seed, arguments.threads)
