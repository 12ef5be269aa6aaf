"""Solve every MPS file in a folder, beside HiGHS and OR-Tools PDLP.

    uv run --isolated --group bench python benchmarks/folder.py FOLDER [--time-limit S]

Each solver has one run on each model. `--solvers` takes any of those in peers.py.
A model counts as solved only if its answer passes judge.py, against the value in the folder's
optima.tsv if there is one. HiGHS's word is taken for infeasibility, as it gives no ray by default.
The means are geometric. A rejected answer keeps its own time; a missing one counts at the limit.
"""

import argparse
import csv
import warnings
from pathlib import Path

import families
import judge
import numpy as np
import peers
import report

import insphere

# Added to each time before the geometric mean, so that the quickest models do not rule it.
SHIFT = 0.1


def shuffled(problem, seed):
    rng = np.random.default_rng(seed)
    rows, columns = map(rng.permutation, problem.A.shape)
    sides = problem.row_lower[rows], problem.row_upper[rows]
    bounds = problem.col_lower[columns], problem.col_upper[columns]
    arrays = problem.c[columns], problem.A[rows][:, columns], *sides, *bounds
    return insphere.Problem(*arrays, maximize=problem.maximize, offset=problem.offset)


def known_optima(folder):
    if not (table := folder / "optima.tsv").exists():
        return {}
    lines = csv.DictReader(table.read_text().splitlines(), delimiter="\t")
    return {line["name"]: float(line["objective"]) for line in lines}


def warm_up(name):
    """Load or compile every kernel, and import the solver, before any clock starts."""
    for method in ("sphere-dual", "sphere", "halpern") if name == "insphere" else ():
        insphere.solve(
            insphere.Problem(*families.sparse(1000, 400)), method=method, max_iterations=3
        )
    peers.SOLVERS[name](insphere.Problem(*families.sparse(1000, 10)), 1)


def outcome(problem, answer, reference):
    if answer.status not in ("optimal", "infeasible", "unbounded"):
        return "unsolved"
    if answer.status != "optimal" and reference is not None:
        return "rejected"
    if answer.status != "optimal" and answer.ray is None:
        return "solved"
    return "rejected" if judge.faults(problem, *answer, reference) else "solved"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--shuffle", type=int, help="shuffle rows and columns with this seed")
    parser.add_argument("--solvers", nargs="+", default=["insphere", "PDLP", "HiGHS"])
    parser.add_argument("--only", nargs="+", help="the names of the models to run")
    arguments = parser.parse_args()
    limit, optima = arguments.time_limit, known_optima(arguments.folder)
    workers = {name: peers.own_process() for name in arguments.solvers}
    results = {name: [] for name in workers}
    for name, worker in workers.items():
        worker.submit(warm_up, name).result()

    report.header("Model", *workers)
    for path in sorted(arguments.folder.glob("*.mps*")):
        model, cells = path.name.split(".mps")[0], []
        if arguments.only and model not in arguments.only:
            continue
        with warnings.catch_warnings(action="ignore"):
            problem = insphere.read(path, relax=True)
        if arguments.shuffle is not None:
            problem = shuffled(problem, arguments.shuffle)
        for name, worker in workers.items():
            answer, seconds = worker.submit(
                peers.timed, peers.SOLVERS[name], problem, limit
            ).result()
            verdict = outcome(problem, answer, optima.get(model))
            if verdict == "solved" and seconds > limit:
                verdict = "unsolved"
            results[name].append((verdict, limit if verdict == "unsolved" else seconds))
            cells.append(report.duration(seconds) + f" ({verdict})" * (verdict != "solved"))
        report.row(model, *cells)
    for worker in workers.values():
        worker.shutdown()

    print()
    report.header("Solver", "Solved", "Verdicts that fail the check", "Shifted mean", "Plain mean")
    for name, runs in results.items():
        verdicts, times = zip(*runs, strict=True)
        means = (report.duration(report.geometric_mean(times, shift)) for shift in (SHIFT, 0))
        report.row(
            name, f"{verdicts.count('solved')} of {len(runs)}", verdicts.count("rejected"), *means
        )


if __name__ == "__main__":
    main()
