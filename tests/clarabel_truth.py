"""Check an optimum of a model whose Q is an array, against Clarabel and by its own duals."""

from dataclasses import replace

import clarabel
import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks import judge
from tests.oracle import with_helpers


def optimum_by_clarabel(problem):
    hard = with_helpers(replace(problem, Q=None)) if judge.is_soft(problem) else problem
    width, sign = len(hard.c), -1 if problem.maximize else 1
    Q = sp.lil_array((width, width) if problem.Q is None else problem.Q)
    Q.resize((width, width))
    A = sp.vstack([sp.csr_array(hard.A), sp.eye_array(width)], format="csr")
    lower, upper = np.r_[hard.row_lower, hard.col_lower], np.r_[hard.row_upper, hard.col_upper]
    equal = lower == upper
    above, below = ~equal & (upper < np.inf), ~equal & (lower > -np.inf)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solution = clarabel.DefaultSolver(
        sp.csc_matrix(sign * sp.triu(Q)),
        sign * hard.c,
        sp.csc_matrix(sp.vstack([A[equal], A[above], -A[below]])),
        np.r_[upper[equal], upper[above], -lower[below]],
        [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(above.sum() + below.sum())],
        settings,
    ).solve()
    assert solution.status == clarabel.SolverStatus.Solved
    return sign * solution.obj_val + problem.offset


def assert_as_clarabel(problem, result, duals=True, optimum=None):
    """An optimal x and its duals are also those of the linear model with the gradient as cost."""
    assert result.status == "optimal", result
    optimum = optimum_by_clarabel(problem) if optimum is None else optimum
    assert result.objective == pytest.approx(optimum, rel=1e-6, abs=1e-6)
    bend = np.zeros(len(result.x)) if problem.Q is None else problem.Q @ result.x
    offset = problem.offset - bend @ result.x / 2
    tangent = replace(problem, c=problem.c + bend, offset=offset, Q=None)
    assert not judge.point_faults(tangent, result.x)
    if duals:
        assert not judge.optimum_faults(tangent, result.x, result.row_duals, optimum)
