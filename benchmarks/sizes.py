"""How the lead depends on size: the fastest peer's time over insphere's, as a job grows.

    uv run --isolated --group bench python benchmarks/sizes.py [SAMPLES ...]

The times are taken as in real.py.
"""

import argparse

import jobs
import real
import report

SAMPLES = [200, 1_000, 5_000, 20_000]
# The second argument of each is its number of samples.
JOBS = [
    *(jobs.efficiency_score, jobs.matrix_game, jobs.worst_case_portfolio),
    *(jobs.l1_fit_random, jobs.power_contracts),
]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("samples", nargs="*", type=int, default=SAMPLES)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--time-limit", type=float, default=20)
    parser.add_argument("--runs", type=int, default=3, help="of each solver on each job")
    arguments = parser.parse_args()
    settings = arguments.time_limit, arguments.runs
    report.header("Job", "Against", *(f"{count:,} samples" for count in arguments.samples))
    for job in JOBS:
        groups, columns = real.fields([job]), []
        for count in arguments.samples:
            problem = job(arguments.seed, count)
            ours = real.our_time(job, problem, *settings)
            found = real.winners(groups, problem, *settings)
            columns.append([f"{theirs / ours:.3g}x" for theirs, _ in found])
        for cells in zip(groups, *columns, strict=True):
            report.row(f"`{job.__name__}`", *cells)


if __name__ == "__main__":
    main()
