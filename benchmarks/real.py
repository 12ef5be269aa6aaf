"""Time the jobs of jobs.py beside the fastest direct peer, and the fastest of all, on each.

    uv run --isolated --group bench python benchmarks/real.py [SET ...] [--shuffle] [--seeds N]
    uv run --isolated --group bench python benchmarks/real.py few-unknowns --peers rows

Each time includes building the solver's model, and counts only if the answer passes judge.py.
Every solver has the same number of runs, and its best counts. Sets joined by + share one table.
"""

import argparse
import multiprocessing
import time

import jobs
import judge
import numpy as np
import peers
import report

import insphere

DIRECT = ["PIQP", "HiGHS-simplex", "HiGHS-IPM"]
RUNS = 5
# A peer is stopped when its first run has taken this many times as long as the fastest before it,
# and this many seconds more.
PATIENCE, GRACE = 1.5, 0.1
# A fork server imports the libraries once, and not for each peer on each job.
START = "forkserver" if "forkserver" in multiprocessing.get_all_start_methods() else "spawn"


def passes(problem, answer):
    return answer.status == "optimal" and not judge.optimum_faults(problem, *answer[1:3])


def best_time(name, problem, limit, runs, first_done=lambda: None):
    answer, seconds = peers.timed(peers.SOLVERS[name], problem, limit)
    first_done()
    later = [peers.timed(peers.SOLVERS[name], problem, limit)[1] for _ in range(runs - 1)]
    return min([seconds, *later]) if passes(problem, answer) else np.inf


def _in_child(name, problem, limit, runs, pipe):
    peers.SOLVERS[name](insphere.Problem([1], [[1]], 0), limit)  # imports the library
    pipe.send("begun")
    pipe.send(best_time(name, problem, limit, runs, lambda: pipe.send("answered")))


def peer_time(name, problem, limit, runs):
    """In a process of its own, as PIQP can be stopped in no other way. Infinite if no answer."""
    context = multiprocessing.get_context(START)
    context.set_forkserver_preload(["insphere._solve", "scipy.sparse"])
    ours, theirs = context.Pipe()
    child = context.Process(target=_in_child, args=(name, problem, limit, runs, theirs))
    child.start()
    theirs.close()
    try:
        ours.recv()
        return ours.recv() and ours.recv() if ours.poll(limit) else np.inf
    finally:
        child.kill()
        child.join()


def fastest_peer(names, problem, limit, runs, best=None):
    """The time and name of the fastest, `best` included. If none answers, the limit counts."""
    best = best or (limit, f"none in {limit:g} s")
    for name in names:
        allowed = min(limit, PATIENCE * best[0] + GRACE)
        best = min(best, (peer_time(name, problem, allowed, runs), name))
    return best


def our_time(job, problem, limit, runs):
    peers.ours(problem, limit)  # compiles the kernels for this layout
    time.sleep(0.2)  # BLAS threads spin for a moment after their last job
    if (seconds := best_time("insphere", problem, limit, runs)) == np.inf:
        raise SystemExit(f"insphere has no right answer for {job.__name__}")
    return seconds


def fields(chosen, kinds="all"):
    """Groups of peers, by title. Each group is raced against the winner of those before it."""
    # With a helper for each row there are as many variables as rows, and none can be left out.
    if jobs.WITH_HELPERS.issuperset(chosen):
        return {"Fastest peer": [*DIRECT, "Clarabel"]}
    if kinds == "rows":
        return {"Plain row generation": peers.PLAIN_ROWS, "With spread rows too": peers.SPREAD_ROWS}
    direct = {"Fastest direct peer": DIRECT}
    if kinds == "direct" or chosen == jobs.SETS["wide"]:
        return direct
    return direct | {"Fastest of all": peers.ROW_GENERATION}


def winners(groups, problem, limit, runs):
    best = None
    for names in groups.values():
        yield (best := fastest_peer(names, problem, limit, runs, best))


def compare(chosen, arguments):
    seed, limit, runs = arguments.seed, arguments.time_limit, arguments.runs
    groups, ratios = fields(chosen, arguments.peers), []
    titles = (cell for title in groups for cell in (title, "Its time", "Ratio"))
    report.header("Job", "Rows x columns", "insphere", *titles)
    for job in chosen:
        problem = job(seed)
        if arguments.shuffle:
            problem = jobs.shuffled(problem, seed, job in jobs.WITH_HELPERS)
        ours, cells = our_time(job, problem, limit, runs), []
        ratios.append([])
        for theirs, peer in winners(groups, problem, limit, runs):
            ratios[-1].append(theirs / ours)
            cells += peer, report.duration(theirs), f"{theirs / ours:.3g}x"
        size = "{:,} x {:,}".format(*problem.A.shape)
        report.row(f"`{job.__name__}`", size, report.duration(ours), *cells)
    means = (f"{report.geometric_mean(column):.3g}x" for column in np.transpose(ratios))
    report.row("Geometric mean", "", "", *(cell for mean in means for cell in ("", "", mean)))


def steadiness(chosen, seeds, limit):
    report.header("Job", "Median", "Slowest / median", "Shuffled / as written")
    for job in chosen:
        times = []
        for seed in range(seeds):
            problem = job(seed)
            pair = problem, jobs.shuffled(problem, seed, job in jobs.WITH_HELPERS)
            runs = [[peers.timed(peers.ours, one, limit) for _ in range(2)] for one in pair]
            if not all(passes(one, run[0][0]) for one, run in zip(pair, runs, strict=True)):
                raise SystemExit(f"insphere has no right answer for {job.__name__}, seed {seed}")
            times.append([min(seconds for _, seconds in run) for run in runs])
        (usual, mixed), slowest = np.median(times, axis=0), np.max(times, axis=0)[0]
        cells = report.duration(usual), f"{slowest / usual:.1f}", f"{mixed / usual:.1f}"
        report.row(f"`{job.__name__}`", *cells)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sets", nargs="*", help=", ".join(jobs.SETS))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--shuffle", action="store_true", help="rows; for helpers, columns too")
    parser.add_argument("--seeds", type=int, help="time insphere alone, on this many seeds")
    parser.add_argument("--time-limit", type=float, default=60)
    parser.add_argument("--runs", type=int, default=RUNS, help="of each solver on each job")
    parser.add_argument("--peers", choices=["all", "direct", "rows"], default="all")
    arguments = parser.parse_args()
    for names in arguments.sets or [name for name in jobs.SETS if name != "few-unknowns"]:
        chosen = [job for name in names.split("+") for job in jobs.SETS[name]]
        if arguments.seeds:
            steadiness(chosen, arguments.seeds, arguments.time_limit)
        else:
            compare(chosen, arguments)
        print()


if __name__ == "__main__":
    main()
