"""Time tall models beside PIQP and HiGHS, and beside PIQP and DAQP in a row-generation loop.

    uv run --isolated --group bench python benchmarks/tall.py [--seed N] [--plot FILE]

Each time includes building the solver's model, and counts only if the answer passes judge.py.
"""

import argparse
import math
import time
from functools import partial

import families
import judge
import peers
import report

import insphere

HIGHS = ["HiGHS-simplex", "HiGHS-IPM"]
PEERS = ["PIQP", *peers.ROW_GENERATION, *HIGHS]
# After a first run each, the solvers take turns, so that all meet the same noise. A turn is the
# same number of runs for all: as many as the slowest makes in this time. The best time counts.
TURNS, TURN_SECONDS = 3, 0.4
# BLAS threads spin for a moment after their last job, and would slow the next solver.
COOL_DOWN = 0.2
OTHER_SHAPES = {
    "dense 20000x1000": (partial(families.dense, 20000, 1000), ["PIQP"]),
    "dense 2000x1000": (partial(families.dense, 2000, 1000), ["PIQP"]),
    "dense 100x10": (partial(families.dense, 100, 10), ["PIQP", "HiGHS-simplex"]),
    "sparse 1000000x200": (partial(families.sparse, 1000000, 200), ["PIQP", *HIGHS]),
}
PLOT_ROWS, PLOT_COLUMNS = [200, 1000, 5000, 20000, 100000], 50


def best_times(names, problem, limit):
    """For each solver, seconds or the reason why there is no time."""
    best, faults = {}, {}
    for name in names:
        time.sleep(COOL_DOWN)
        answer, seconds = peers.timed(peers.SOLVERS[name], problem, limit)
        if reason := fault(problem, answer, seconds, limit):
            faults[name] = reason
        else:
            best[name] = seconds
    runs = math.ceil(TURN_SECONDS / max(best.values(), default=limit))
    for name in TURNS * list(best):
        time.sleep(COOL_DOWN)
        for _ in range(runs):
            best[name] = min(best[name], peers.timed(peers.SOLVERS[name], problem, limit)[1])
    return {name: faults.get(name) or best[name] for name in names}


def fault(problem, answer, seconds, limit):
    if answer.status != "optimal":
        return f"over {limit:g} s" if seconds >= limit else answer.status
    return "fails the check" if judge.optimum_faults(problem, *answer[1:3]) else None


def mean_lead(table, names):
    """Over the fastest of these peers, on the models that one of them solves."""
    rows = ([ratios[name] for name in names if name in ratios] for ratios in table)
    leads = [min(row) for row in rows if row]
    return f"{report.geometric_mean(leads):.3g}x on {len(leads)}" if leads else ""


def compare(label, problem, names, columns, limit):
    """Print a row. Returns each peer's time over ours."""
    times = best_times(["insphere", *names], problem, limit)
    if isinstance(ours := times.pop("insphere"), str):
        raise SystemExit(f"insphere on {label}: {ours}")
    ratios = {name: t / ours for name, t in times.items() if not isinstance(t, str)}
    for name, ratio in ratios.items():
        times[name] = f"{report.duration(times[name])} ({ratio:.3g}x)"
    report.row(label, report.duration(ours), *(times.get(name, "") for name in columns))
    return ratios


def plot(path, names, seed, limit):
    from matplotlib.figure import Figure

    axes = Figure(figsize=(6.4, 4), layout="constrained").subplots()
    problems = [insphere.Problem(*families.dense(m, PLOT_COLUMNS, seed)) for m in PLOT_ROWS]
    table = [best_times(["insphere", *names], problem, limit) for problem in problems]
    for name in table[0]:
        times = [float("nan") if isinstance(row[name], str) else row[name] for row in table]
        axes.loglog(PLOT_ROWS, times, "o-", label=name, linewidth=3 if name == "insphere" else 1.5)
    axes.set(xlabel="rows", ylabel="seconds", title=f"Dense models with {PLOT_COLUMNS} variables")
    axes.grid(alpha=0.3)
    axes.legend()
    axes.figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--peers", nargs="*", default=PEERS)
    parser.add_argument("--time-limit", type=float, default=20)
    parser.add_argument("--skip-other-shapes", action="store_true")
    parser.add_argument("--plot", help="draw time against rows in this file")
    arguments = parser.parse_args()
    names, seed, limit = arguments.peers, arguments.seed, arguments.time_limit

    for name in names:
        peers.SOLVERS[name](insphere.Problem([1], [[1]], 0), limit)  # imports the library
    report.header("Model", "insphere", *names)
    table = []
    for label, make in families.TALL.items():
        problem = insphere.Problem(*make(seed))
        peers.ours(problem, limit)  # compiles the kernels for this layout
        table.append(compare(label, problem, names, names, limit))
    report.row("Geometric mean", "", *(mean_lead(table, [name]) for name in names))
    for label, (make, suited) in {} if arguments.skip_other_shapes else OTHER_SHAPES.items():
        problem = insphere.Problem(*make(seed))
        peers.ours(problem, limit)
        compare(label, problem, [name for name in names if name in suited], names, limit)
    direct = [name for name in names if name not in peers.ROW_GENERATION]
    print(f"\nAgainst the fastest direct peer: {mean_lead(table, direct)}")
    print(f"Against the fastest of all: {mean_lead(table, names)}")
    if arguments.plot:
        plot(arguments.plot, names, seed, limit)


if __name__ == "__main__":
    main()
