"""Batches of small dense models: `solve_many` beside Python loops around DAQP and highspy.

    uv run --isolated --group bench python benchmarks/batches.py [--seed N] [--models N]

Every model has its own cost, matrix and sides. A time is for one model, from arrays to optima.
"""

import argparse
import time

import daqp
import numpy as np
import peers
import report
import small

import insphere

MODELS, THREADS, REPEATS = 2000, 2, 2


def by_insphere(c, A, b):
    first = insphere.Problem(c[0], A[0], None, b[0])
    results = insphere.solve_many(first, c=c, A=A, row_upper=b, threads=THREADS)
    assert (results.status == "optimal").all(), results
    return results.objective


def by_daqp(c, A, b):
    lower, kinds = np.full(b.shape[1], -peers.DAQP_INFINITY), np.zeros(b.shape[1], np.intc)
    return [
        cost @ daqp.solve(None, cost, matrix, upper, lower, kinds, primal_tol=peers.TOL)[0]
        for cost, matrix, upper in zip(c, A, b, strict=True)
    ]


def by_highs(c, A, b):
    return list(map(small.polytope_by_highs, c, A, b))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--models", type=int, default=MODELS)
    given = parser.parse_args()
    rng, solvers = np.random.default_rng(given.seed), (by_highs, by_daqp, by_insphere)
    report.header("Models", "highspy", "DAQP", "solve_many", "Over highspy", "Over DAQP")
    for shape in small.SHAPES:
        models = [small.model(rng, *shape) for _ in range(given.models)]
        arrays = [np.array(part) for part in zip(*models, strict=True)]
        best, optima = np.full(len(solvers), np.inf), np.zeros((len(solvers), given.models))
        for _ in range(REPEATS):  # the first also loads the kernels
            for k, solver in enumerate(solvers):
                began = time.perf_counter()
                optima[k] = solver(*arrays)
                best[k] = min(best[k], (time.perf_counter() - began) / given.models)
        assert np.allclose(optima, optima[0], rtol=1e-6), shape
        gains = (f"{seconds / best[2]:.2f}x" for seconds in best[:2])
        report.row("{}x{}".format(*shape), *map(report.duration, best), *gains)


if __name__ == "__main__":
    main()
