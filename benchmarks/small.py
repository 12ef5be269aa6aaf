"""Small dense models, where overhead decides: `solve` and `linprog` against highspy and SciPy.

    uv run python benchmarks/small.py [SEED]

Each time runs from the arrays to the optimum, so it includes building the solver's model.
"""

import sys
import time
from functools import partial

import highspy
import judge
import numpy as np
import report
import scipy.optimize

import insphere

SHAPES, FIT_SHAPE = [(40, 5), (100, 10), (300, 20)], (500, 5)
MODELS, REPEATS = 10, 20


def model(rng, rows, columns):
    """The origin is inside, and the cost is a mix of rows, so there is an optimum."""
    A = rng.standard_normal((rows, columns))
    return -rng.random(2 * columns) @ A[: 2 * columns], A, 1 + rng.random(rows)


def samples(rng, rows, columns):
    X = rng.standard_normal((rows, columns))
    return X, X @ rng.standard_normal(columns) + rng.standard_t(3, rows)


def polytope(c, A, b):
    return insphere.Problem(c, A, None, b)


def median_fit(X, y):
    return insphere.Problem(np.zeros(X.shape[1]), X, y, y, cost_below=1, cost_above=1)


def by_insphere(build, *arrays):
    return insphere.solve(build(*arrays)).objective


def by_highs(c, A, row_lower, row_upper, bound):
    """The arrays go straight in, and presolve is off: it only costs time on such models."""
    (m, n), peer = A.shape, highspy.Highs()
    peer.silent()
    peer.setOptionValue("presolve", "off")
    columns = np.arange(n, dtype=np.int32)
    peer.addVars(n, np.full(n, -bound), np.full(n, bound))
    peer.changeColsCost(n, columns, c)
    starts = np.arange(0, m * n, n, dtype=np.int32)
    peer.addRows(m, row_lower, row_upper, m * n, starts, np.tile(columns, m), A.ravel())
    peer.run()
    return peer.getObjectiveValue()


def polytope_by_highs(c, A, b):
    return by_highs(c, A, np.full(len(b), -np.inf), b, np.inf)


def median_fit_by_highs(X, y):
    """On the dual, which has a row for each feature and is much the quicker form."""
    zeros = np.zeros(X.shape[1])
    return -by_highs(-y, X.T, zeros, zeros, 1.0)


def by_linprog(linprog, *arrays, **options):
    return linprog(*arrays, bounds=(None, None), **options).fun


def quickest(solvers, arrays):
    """The solvers take turns, so that a busy moment slows them alike."""
    best, values = np.full(len(solvers), np.inf), np.zeros(len(solvers))
    for _ in range(REPEATS):
        for k, solver in enumerate(solvers):
            began = time.perf_counter()
            values[k] = solver(*arrays)
            best[k] = min(best[k], time.perf_counter() - began)
    assert np.allclose(values, values[0], rtol=1e-7), values
    return best


def compare(label, solvers, models):
    """The peer comes first, and insphere second."""
    times = np.mean([quickest(solvers, arrays) for arrays in models], axis=0)
    report.row(label, *map(report.duration, times), f"{times[0] / times[1]:.2f}x")


def main(seed=0):
    rng = np.random.default_rng(int(seed))
    dense = {f"{m}x{n}": [model(rng, m, n) for _ in range(MODELS)] for m, n in SHAPES}
    fits = [samples(rng, *FIT_SHAPE) for _ in range(MODELS)]
    cases = [(f"dense {size}", polytope, polytope_by_highs, some) for size, some in dense.items()]
    cases.append(("median fit {}x{}".format(*FIT_SHAPE), median_fit, median_fit_by_highs, fits))
    report.header("Model", "highspy", "insphere", "Speed-up")
    for label, build, peer, models in cases:
        for problem in (build(*arrays) for arrays in models):
            result = insphere.solve(problem)
            assert not judge.faults(problem, result.status, result.x, result.row_duals, result.ray)
        compare(label, [peer, partial(by_insphere, build)], models)

    print()
    solvers = [partial(by_linprog, one) for one in (scipy.optimize.linprog, insphere.linprog)]
    solvers.append(partial(solvers[1], options={"vertex": False}))
    report.header("linprog", "SciPy", "insphere", "Without a vertex", "Speed-up")
    for size, models in dense.items():
        compare(size, solvers, models)


if __name__ == "__main__":
    main(*sys.argv[1:])
