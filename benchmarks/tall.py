"""Time tall models beside PIQP (alone, and in a row-generation loop) and HiGHS.

    uv run --group bench python benchmarks/tall.py [--seed N] [--plot FILE]

Each time includes building the solver's model, and counts only if the answer passes judge.py.
"""

import argparse
import time
from functools import partial

import families
import judge
import peers
import report

import insphere

PEERS = ["PIQP", "PIQP-rows", "HiGHS-simplex", "HiGHS-IPM"]
# Quick solves are repeated for about this long, and the best time counts.
REPEAT_SECONDS, MOST_REPEATS = 1.0, 10
# BLAS threads spin for a moment after their last job, and would slow the next solver.
COOL_DOWN = 0.2
OTHER_SHAPES = {
    "dense 20000x1000": (partial(families.dense, 20000, 1000), ["PIQP", "PIQP-rows"]),
    "dense 2000x1000": (partial(families.dense, 2000, 1000), ["PIQP"]),
    "dense 100x10": (partial(families.dense, 100, 10), ["PIQP", "HiGHS-simplex"]),
    "sparse 1000000x200": (partial(families.sparse, 1000000, 200), ["PIQP", *PEERS[2:]]),
}
PLOT_ROWS, PLOT_COLUMNS = [200, 1000, 5000, 20000, 100000], 50


def best_time(name, problem, limit):
    """Seconds, or the reason why there is no time."""
    time.sleep(COOL_DOWN)
    times = []
    while len(times) < MOST_REPEATS and sum(times) < REPEAT_SECONDS:
        answer, seconds = peers.timed(peers.SOLVERS[name], problem, limit)
        times.append(seconds)
    if answer.status != "optimal":
        return f"over {limit:g} s" if seconds >= limit else answer.status
    return "fails the check" if judge.optimum_faults(problem, *answer[1:3]) else min(times)


def compare(label, problem, names, columns, limit):
    """Print a row. Returns each peer's time over ours."""
    ours = best_time("insphere", problem, limit)
    if isinstance(ours, str):
        raise SystemExit(f"insphere on {label}: {ours}")
    times = {name: best_time(name, problem, limit) for name in names}
    ratios = {name: t / ours for name, t in times.items() if not isinstance(t, str)}
    for name, ratio in ratios.items():
        times[name] = f"{report.duration(times[name])} ({ratio:.3g}x)"
    report.row(label, report.duration(ours), *(times.get(name, "") for name in columns))
    return ratios


def plot(path, names, seed, limit):
    from matplotlib.figure import Figure

    axes = Figure(figsize=(6.4, 4), layout="constrained").subplots()
    problems = [insphere.Problem(*families.dense(m, PLOT_COLUMNS, seed)) for m in PLOT_ROWS]
    for name in ["insphere", *names]:
        times = [best_time(name, problem, limit) for problem in problems]
        times = [float("nan") if isinstance(t, str) else t for t in times]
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

    report.header("Model", "insphere", *names)
    table = []
    for label, make in families.TALL.items():
        problem = insphere.Problem(*make(seed))
        peers.ours(problem, limit)  # compiles the kernels for this layout
        table.append(compare(label, problem, names, names, limit))
    means = [[ratios[name] for ratios in table if name in ratios] for name in names]
    cells = [f"{report.geometric_mean(some):.3g}x on {len(some)}" if some else "" for some in means]
    report.row("Geometric mean", "", *cells)
    for label, (make, suited) in {} if arguments.skip_other_shapes else OTHER_SHAPES.items():
        problem = insphere.Problem(*make(seed))
        peers.ours(problem, limit)
        compare(label, problem, [name for name in names if name in suited], names, limit)
    if arguments.plot:
        plot(arguments.plot, names, seed, limit)


if __name__ == "__main__":
    main()
