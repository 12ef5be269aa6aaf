"""Losses as people write them in CVXPY, and skfolio's portfolios, against Clarabel.

    uv run --isolated --with skfolio python benchmarks/through_cvxpy.py [cvxpy] [skfolio]

Through CVXPY the times are the solvers' own. For skfolio they are those of the whole fit, on the
S&P 500 prices that come with it.
"""

import argparse
import time
import warnings

import cvxpy as cp
import numpy as np
import report

import insphere.adapters.cvxpy  # noqa: F401 (before skfolio, which lists the solvers on import)

# Two answers agree if their objectives differ by at most this share.
AGREEMENT = 1e-6


def losses(rows, columns, seed):
    """Each makes a new problem, so that no solve starts from the last."""
    rng = np.random.default_rng(seed)
    X, truth = rng.standard_normal((rows, columns)), rng.standard_normal(columns)
    y = X @ truth + rng.standard_t(3, rows)
    labels, means = np.sign(y), rng.uniform(0, 0.002, columns)
    returns = means + 0.01 * (rng.standard_t(4, (rows, 1)) + rng.standard_t(4, (rows, columns)))
    tail = np.sort(returns.mean(axis=1))[: rows // 20]

    def fit(loss):
        return lambda: cp.Problem(cp.Minimize(loss(cp.Variable(columns))))

    def hinge(w):
        return cp.sum(cp.pos(1 - cp.multiply(labels, X @ w))) / rows + 0.001 * cp.norm1(w)

    def pinball(w):
        return cp.sum(cp.maximum(0.9 * (y - X @ w), -0.1 * (y - X @ w))) / rows

    def portfolio(limit):
        w = cp.Variable(columns, nonneg=True)
        risk, budget = cp.cvar(-returns @ w, 0.95), cp.sum(w) == 1
        if limit is None:
            return cp.Problem(cp.Minimize(risk), [budget])
        return cp.Problem(cp.Maximize(means @ w), [budget, risk <= limit])

    return {
        "norm1": fit(lambda w: cp.norm1(X @ w - y)),
        "hinge + L1": fit(hinge),
        "pinball": fit(pinball),
        "cvar as objective": lambda: portfolio(None),
        "cvar as limit": lambda: portfolio(-1.05 * tail.mean()),
        "max(abs)": fit(lambda w: cp.max(cp.abs(X @ w - y))),
    }


def solver_time(problem, solver, limit):
    """The seconds, and the objective or else None. A solver with no answer counts at the limit."""
    try:
        with warnings.catch_warnings(action="ignore"):
            problem.solve(solver=solver, time_limit=limit)
    except cp.SolverError:
        return limit, None
    if problem.status != cp.OPTIMAL:
        return limit, None
    return problem.solver_stats.solve_time, problem.value


def fit_time(solver, returns, settings):
    from skfolio.optimization import MeanRisk

    model, began = MeanRisk(solver=solver, **settings), time.perf_counter()
    model.fit(returns)
    return time.perf_counter() - began, model.problem_values_["objective"]


def compare(name, ours, theirs):
    """Each is a list of runs, of which the quickest counts."""
    (seconds, value), (peer_seconds, peer_value) = (
        min(runs, key=lambda run: run[0]) for runs in (ours, theirs)
    )
    if value is None or peer_value is None:
        check = "no answer from " + ("insphere" if value is None else "Clarabel")
    else:
        difference = abs(value - peer_value) / max(abs(peer_value), 1e-3)
        check = f"{difference:.0e}" + " DIFFERENT" * bool(difference > AGREEMENT)
    times = map(report.duration, (seconds, peer_seconds))
    report.row(name, *times, f"{peer_seconds / seconds:.1f}x", check)


def through_cvxpy(arguments):
    report.header("Model", "insphere", "Clarabel", "Speed-up", "Objectives differ by")
    for name, make in losses(arguments.rows, arguments.columns, arguments.seed).items():
        runs = (
            [solver_time(make(), solver, arguments.limit) for _ in range(arguments.repeats)]
            for solver in ("INSPHERE", "CLARABEL")
        )
        compare(name, *runs)


def through_skfolio(arguments):
    from skfolio import RiskMeasure
    from skfolio.datasets import load_sp500_dataset
    from skfolio.optimization import ObjectiveFunction
    from skfolio.preprocessing import prices_to_returns

    returns = prices_to_returns(load_sp500_dataset())
    most_return = {"objective_function": ObjectiveFunction.MAXIMIZE_RETURN, "max_cvar": 0.03}
    report.header("MeanRisk", "insphere", "Clarabel", "Speed-up", "Objectives differ by")
    for name, settings in {
        "least CVaR": {"risk_measure": RiskMeasure.CVAR},
        "least mean absolute deviation": {"risk_measure": RiskMeasure.MEAN_ABSOLUTE_DEVIATION},
        "most return under max_cvar": {"risk_measure": RiskMeasure.CVAR, **most_return},
    }.items():
        runs = (
            [fit_time(solver, returns, settings) for _ in range(arguments.repeats)]
            for solver in ("INSPHERE", "CLARABEL")
        )
        compare(name, *runs)


if __name__ == "__main__":
    parts = {"cvxpy": through_cvxpy, "skfolio": through_skfolio}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=" or ".join(parts))
    for flag, default in ("rows", 50_000), ("columns", 20), ("seed", 0), ("repeats", 3):
        parser.add_argument(f"--{flag}", type=int, default=default)
    parser.add_argument("--limit", type=float, default=60.0, help="seconds for each solve")
    arguments = parser.parse_args()
    for part in arguments.parts or parts:
        parts[part](arguments)
        print()
