"""What a solve costs besides its peers: passes, memory, warm starts and start-up.

uv run --isolated --group bench python benchmarks/costs.py [passes] [warm] [start-up]
"""

import os
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
from dataclasses import replace
from functools import partial
from pathlib import Path

import families
import judge
import numpy as np
import report

import insphere

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "bakery.mps"
NEW_ROWS, TILT = 10, 0.1


def checked(problem, **options):
    result = insphere.solve(problem, **options)
    if found := judge.faults(problem, result.status, result.x, result.row_duals, result.ray):
        raise SystemExit(f"{problem}: {found}")
    return result


def best_of(job, repeats=5):
    time.sleep(0.2)  # for the BLAS threads of the last job to stop spinning
    return min(timeit.repeat(job, number=1, repeat=repeats))


def whole_call(c, A, b):
    return insphere.solve(insphere.Problem(c, A, b))


def passes():
    report.header("Model", "Whole call", "In products `A @ x`", "Extra memory, of the matrix")
    for rows in 200_000, 500_000, 2_000_000:
        c, A, b = families.dense(rows, 50)
        checked(insphere.Problem(c, A, b))
        call, product = best_of(partial(whole_call, c, A, b)), best_of(partial(A.dot, c))
        tracemalloc.start()  # the kernels allocate nothing, so NumPy's count is complete
        whole_call(c, A, b)
        extra = tracemalloc.get_traced_memory()[1] / A.nbytes
        tracemalloc.stop()
        report.row(
            f"dense {rows}x50", report.duration(call), f"{call / product:.1f}", f"{extra:.0%}"
        )


def with_shallow_cuts(problem, first, rng):
    """Ten new rows, each tilted from a binding one, that just cut the optimum off."""
    A, b = problem.A, problem.row_lower
    slacks, binding = A @ first.x - b, np.flatnonzero(first.row_duals)
    cuts = A[rng.choice(binding, NEW_ROWS)] + TILT * A[rng.choice(len(b), NEW_ROWS)]
    depth = np.sort(slacks)[2 * len(binding)] * rng.random(NEW_ROWS)
    return insphere.Problem(
        problem.c, np.vstack([A, cuts]), np.r_[b, cuts @ first.x + depth]
    ), first


def with_binding_rows(problem, first, rng):
    """The model itself, after a solve that lacked ten of the rows that bind at its optimum."""
    c, A, b = problem.c, problem.A, problem.row_lower
    late = np.zeros(len(b), bool)
    late[rng.choice(np.flatnonzero(first.row_duals), NEW_ROWS, replace=False)] = True
    order = np.argsort(late, kind="stable")
    return insphere.Problem(c, A[order], b[order]), checked(insphere.Problem(c, A[~late], b[~late]))


def with_other_cost(problem, first, rng):
    return replace(problem, c=problem.c * (1 + 0.01 * rng.standard_normal(len(problem.c)))), first


def warm():
    report.header("Model", "Cost off by 1%", "Ten shallow cuts", "Ten binding rows")
    rng = np.random.default_rng(1)
    for label, make in families.TALL.items():
        problem = insphere.Problem(*make(0))
        first, changes = checked(problem), (with_other_cost, with_shallow_cuts, with_binding_rows)
        pairs = [change(problem, first, rng) for change in changes]
        shares = [checked(p, start=s)._line_searches / checked(p)._line_searches for p, s in pairs]
        report.row(label, *(f"{share:.0%}" for share in shares))


def start_up():
    model = families.PUBLIC_DATA / "data" / "netlib" / "afiro.mps.gz"
    model = model if model.exists() else EXAMPLE
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
        run = partial(subprocess.run, env=environment, check=True, capture_output=True)
        command = partial(run, [sys.executable, "-m", "insphere", "solve", model])
        first, later = best_of(command, repeats=1), best_of(command)
        imports = best_of(partial(run, [sys.executable, "-c", "import numba, scipy.sparse"]))
    report.header("Model", "First run", "Later runs", "Importing Numba and SciPy alone")
    report.row(model.name, *map(report.duration, (first, later, imports)))


if __name__ == "__main__":
    parts = {"passes": passes, "warm": warm, "start-up": start_up}
    for name in sys.argv[1:] or parts:
        parts[name]()
        print()
