"""Time oracles beside Kelley's loop around HiGHS, and limits and chains beside the fastest peer.

    uv run --isolated --group bench python benchmarks/cuts.py [JOB ...] [--seed N] [--assets N]

An answer counts only if it passes judge.py. With an oracle, it is judged on the rows and the cuts,
and the oracle is asked once more.
"""

import argparse
import time
from dataclasses import replace

import hard
import judge
import numpy as np
import peers
import real
import report
import scipy.sparse as sp
from jobs import INF, beside, market, runs, stacked

import insphere

TAIL = 0.05
# The outages' oracle returns at most this many rows.
MOST_OVERLOADS = 100
# The likeliest winner comes first, so that the others can be stopped early.
RIVALS = ["PIQP", "Clarabel", "HiGHS-IPM", "HiGHS-simplex"]


def cvar_oracle(seed, assets, days=20_000):
    """The least CVaR, which is at least the mean loss on any 5% of the days."""
    returns, count = market(np.random.default_rng(seed), days, assets), round(TAIL * days)

    def oracle(x):
        worst = np.argpartition(returns @ x[:-1], count)[:count]
        return np.append(returns[worst].mean(axis=0), 1)[None], np.zeros(1), np.full(1, INF)

    cost = runs((0, assets), (1, 1))
    return insphere.Problem(cost, [1 - cost], 1, 1, runs((0, assets), (-1, 1))), oracle


def scopf_oracle(seed, assets):
    """Only the balance of power, which is the last row, is known at first."""
    whole = hard.scopf(seed)
    A, lower, upper = whole.A, whole.row_lower, whole.row_upper

    def oracle(x):
        flows = A @ x
        misses = np.maximum(lower - flows, flows - upper)
        rows = np.flatnonzero(misses > peers.TOL)
        rows = rows[np.argsort(-misses[rows])[:MOST_OVERLOADS]]
        return (A[rows], lower[rows], upper[rows]) if len(rows) else None

    return insphere.Problem(whole.c, A[-1:], lower[-1:], upper[-1:], 0, whole.col_upper), oracle


def cvar_limit(seed, assets, days=20_000, limits=((TAIL, 1.0),)):
    """The most return. Each limit has a tail, and a share of the CVaR of equal weights."""
    returns, count = market(np.random.default_rng(seed), days, assets), len(limits)
    (tails, shares), losses = np.transpose(limits), np.sort(-returns.mean(axis=1))[::-1]
    caps = shares * [losses[: round(tail * days)].mean() for tail in tails]
    each, helpers = sp.kron(sp.eye_array(count), np.ones((1, days))), count * days
    means = sp.diags_array(1 / (days * tails)) @ each
    groups = [
        (beside(np.tile(returns, (count, 1)), each.T, sp.eye_array(helpers)), 0, INF),
        (beside(np.zeros((count, assets)), np.eye(count), means), -INF, caps),
        (runs((1, assets), (0, count + helpers))[None], 1, 1),
    ]
    lower = runs((0, assets), (-INF, count), (0, helpers))
    return stacked(np.r_[-returns.mean(axis=0), np.zeros(count + helpers)], groups, lower)


def three_limits(seed, assets, days=10_000):
    return cvar_limit(seed, assets, days, ((0.1, 0.9), (0.05, 0.89), (0.01, 0.88)))


def drawdown(seed, assets, days=5000):
    """The least conditional drawdown at risk (Chekhlov, Uryasev and Zabarankin), partly hedged."""
    returns, eye = market(np.random.default_rng(seed), days, assets), sp.eye_array(days)
    returns -= 0.7 * returns.mean(axis=1, keepdims=True)
    growth, none = eye - sp.eye_array(days, k=-1), sp.csr_array((days, days))
    groups = [
        (beside(returns, np.zeros((days, 1)), growth, none), 0, INF),
        (beside((days, assets), np.ones((days, 1)), -eye, eye), 0, INF),
        (runs((1, assets), (0, 1 + 2 * days))[None], 1, 1),
    ]
    cost = runs((0, assets), (1, 1), (0, days), (1 / (TAIL * days), days))
    return stacked(cost, groups, runs((0, assets), (-INF, 1), (0, 2 * days)))


ORACLES = {job.__name__: job for job in (cvar_oracle, scopf_oracle)}
WRITTEN = {job.__name__: job for job in (cvar_limit, three_limits, drawdown)}


def miss(x, cuts):
    """The worst, for the size of its row's side."""
    if cuts is None:
        return 0.0
    values = cuts[0] @ x
    nearest = np.clip(values, *cuts[1:])
    return np.max(np.abs(values - nearest) / (1 + np.abs(nearest)))


def kelley(problem, oracle, limit):
    """HiGHS keeps its basis from round to round. Returns the objective, or NaN at the limit."""
    import highspy

    peer, width, began = highspy.Highs(), len(problem.c), time.perf_counter()
    peer.silent()
    peer.setOptionValue("primal_feasibility_tolerance", peers.TOL / 10)
    peer.addVars(width, np.array(problem.col_lower), np.array(problem.col_upper))
    peer.changeColsCost(width, np.arange(width), np.array(problem.c))
    cuts = problem.A, np.array(problem.row_lower), np.array(problem.row_upper)
    while time.perf_counter() - began < limit:
        count = len(cuts[0])
        layout = width * np.arange(count), np.tile(np.arange(width), count), cuts[0].flatten()
        peer.addRows(count, *cuts[1:], count * width, *layout)
        peer.run()
        x = np.array(peer.getSolution().col_value)
        if miss(x, cuts := oracle(x)) <= peers.TOL:
            return problem.c @ x
    return np.nan


def ours(problem, oracle, limit):
    return insphere.solve(problem, oracle=oracle, time_limit=limit)


def best_run(solver, problem, oracle, limit, count):
    """The answer, the least time and the number of calls. A slow solver has one run."""
    calls, times = [], []
    while len(times) < count and sum(times) < limit / 4:
        calls.clear()
        began = time.perf_counter()
        answer = solver(problem, lambda x: calls.append(None) or oracle(x), limit)
        times.append(time.perf_counter() - began)
    return answer, min(times), len(calls)


def is_right(problem, oracle, result):
    cuts = result.cuts
    whole = replace(
        problem,
        A=np.r_[problem.A, cuts.A],
        row_lower=np.r_[problem.row_lower, cuts.lower],
        row_upper=np.r_[problem.row_upper, cuts.upper],
        cost_below=None,
        cost_above=None,
    )
    answer = peers.Answer(result.status, result.x, np.r_[result.row_duals, cuts.duals])
    return real.passes(whole, answer) and miss(result.x, oracle(result.x)) <= judge.TOL


def compare_oracles(names, seed, assets, limit, count):
    report.header("Job", "insphere", "Calls", "Kelley's loop", "Its calls", "Ratio")
    for name in names:
        problem, oracle = ORACLES[name](seed, assets)
        ours(problem, oracle, limit)  # loads the kernels
        result, seconds, calls = best_run(ours, problem, oracle, limit, count)
        value, theirs, their_calls = best_run(kelley, problem, oracle, limit, count)
        differs = abs(value - result.objective) > judge.TOL * (1 + abs(value))
        if differs or not is_right(problem, oracle, result):
            raise SystemExit(f"insphere has no right answer for {name}")
        over = "over " if np.isnan(value) else ""
        cells = over + report.duration(theirs), their_calls, f"{over}{theirs / seconds:.3g}x"
        report.row(f"`{name}`", report.duration(seconds), calls, *cells)


def compare_written(names, seed, assets, limit, count):
    report.header("Job", "Rows x columns", "insphere", "Fastest peer", "Its time", "Ratio")
    for name in names:
        problem = WRITTEN[name](seed, assets)
        seconds = real.our_time(WRITTEN[name], problem, limit, count)
        theirs, peer = real.fastest_peer(RIVALS, problem, limit, min(count, 2))
        cells = report.duration(seconds), peer, report.duration(theirs), f"{theirs / seconds:.3g}x"
        report.row(f"`{name}`", "{:,} x {:,}".format(*problem.A.shape), *cells)


def main():
    known = [*ORACLES, *WRITTEN]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("jobs", nargs="*", help=", ".join(known))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--assets", type=int, default=50)
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--runs", type=int, default=3, help="of each solver on each job")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.jobs if name not in known]:
        parser.error(f"no job is named {unknown[0]}; choose from {', '.join(known)}")
    settings = arguments.seed, arguments.assets, arguments.time_limit, arguments.runs
    for compare, jobs in (compare_oracles, ORACLES), (compare_written, WRITTEN):
        if names := [name for name in arguments.jobs or known if name in jobs]:
            compare(names, *settings)
            print()


if __name__ == "__main__":
    main()
