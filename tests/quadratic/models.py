"""Random quadratic models, and what HiGHS and Clarabel say of them."""

from dataclasses import replace

import clarabel
import numpy as np
import scipy.io
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from benchmarks import judge
from insphere import Problem
from tests import oracle


def curved(problem, seed):
    """The model with a whole-numbered Q of any rank, which may leave some columns out."""
    rng, n = np.random.default_rng([seed, 1]), len(problem.c)
    factor = rng.integers(-2, 3, (rng.integers(1, n + 2), n)) * (rng.random(n) < 0.8)
    Q = factor.T @ factor if rng.random() < 0.75 else np.diag(rng.integers(0, 3, n))
    Q = -Q if problem.maximize else Q
    return replace(problem, Q=sp.csr_array(Q) if rng.integers(2) else Q)


def small_model(seed):
    """Any outcome, in either sense. A third have soft rows, and half have few bounds."""
    problem = oracle.integer_model(seed)
    if seed % 4 < 2:
        free = np.random.default_rng([seed, 2]).random((2, len(problem.c))) < 0.8
        lower, upper = np.where(free, [[-np.inf], [np.inf]], [problem.col_lower, problem.col_upper])
        problem = replace(problem, col_lower=lower, col_upper=upper)
    if seed % 3 == 0:
        problem = oracle.softened(problem, seed, crossed=seed % 2)
    return curved(problem, seed)


def truth(problem):
    """The verdict, and the optimum if there is one. A model is unbounded just when it is so with
    Q x held at some value, and HiGHS can tell that."""
    Q, linear = sp.csr_array(problem.Q), replace(problem, Q=None)
    hard = oracle.with_helpers(linear) if judge.is_soft(problem) else linear
    status = oracle.truth(hard)[0]
    if status == "infeasible":
        return status, None
    Q = Q.copy()
    Q.resize(2 * [len(hard.c)])
    if status == "unbounded":
        sides = hard.row_lower, hard.row_upper, hard.col_lower, hard.col_upper
        lower, upper, *columns = (np.where(np.isfinite(side), 0, side) for side in sides)
        rows = (np.r_[side, np.zeros(len(hard.c))] for side in (lower, upper))
        matrix = sp.vstack([sp.csr_array(hard.A), Q])
        cone = Problem(hard.c, matrix, *rows, *np.clip(columns, -1, 1), maximize=hard.maximize)
        if abs(oracle.truth(cone)[1]) > 1e-7:
            return status, None
    return "optimal", _by_clarabel(hard, Q)


def _by_clarabel(hard, Q):
    sign = -1 if hard.maximize else 1
    rows = sp.vstack([sp.csr_array(hard.A), sp.eye_array(len(hard.c))], "csr")
    lower, upper = np.r_[hard.row_lower, hard.col_lower], np.r_[hard.row_upper, hard.col_upper]
    equal = lower == upper
    below, above = np.isfinite(lower) & ~equal, np.isfinite(upper) & ~equal
    matrix = sp.csc_matrix(sp.vstack([rows[equal], -rows[below], rows[above]]))
    sides = np.r_[upper[equal], -lower[below], upper[above]]
    cones = [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(len(sides) - equal.sum())]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    triangle = sp.csc_matrix(sp.triu(sign * Q))
    answer = clarabel.DefaultSolver(triangle, sign * hard.c, matrix, sides, cones, settings).solve()
    assert str(answer.status) == "Solved", answer.status
    return sign * answer.obj_val + hard.offset


def planted(seed, height, width, rank=None, weight=1.0, density=1.0, ridge=0.0):
    """A model and its optimum, from a point and duals that meet the conditions for one.

    Q is `weight` times a matrix of this rank, plus a ridge. Some tight rows are equalities.
    """
    rng = np.random.default_rng(seed)

    def matrix(rows):
        if density == 1:
            return rng.standard_normal((rows, width))
        return sp.random_array((rows, width), density=density, rng=rng, format="csr")

    A, factor, x = matrix(height), matrix(rank or width), rng.standard_normal(width)
    Q, tight = weight * (factor.T @ factor), np.arange(height) < min(height, width) // 2
    Q = Q + ridge * sp.eye_array(width) if ridge else Q
    duals, held = tight * (0.1 + rng.random(height)), rng.random(width) < 0.2
    lower = A @ x - ~tight * (0.1 + rng.random(height))
    upper = np.where(tight & (rng.random(height) < 0.1), lower, np.inf)
    c = A.T @ duals + held * rng.random(width) - Q @ x
    problem = Problem(c, A, lower, upper, np.where(held, x, -np.inf), Q=Q)
    return problem, c @ x + x @ (Q @ x) / 2


def in_other_units(problem, seed, decades=3):
    """`oracle.rescaled` draws the rows' factors and then the columns'."""
    rng = np.random.default_rng(seed)
    _, columns = (10 ** rng.uniform(-decades, decades, size) for size in problem.A.shape)
    return replace(
        oracle.rescaled(problem, seed, decades), Q=problem.Q * np.outer(columns, columns)
    )


def moved(problem, shift):
    """The same model with x + shift for x, and no constant. Also what that adds to the optimum."""
    bent, rows = problem.Q @ shift, problem.A @ shift
    sides = {"row_lower": problem.row_lower + rows, "row_upper": problem.row_upper + rows}
    sides |= {"col_lower": problem.col_lower + shift, "col_upper": problem.col_upper + shift}
    return replace(problem, c=problem.c - bent, **sides), (problem.c - bent / 2) @ shift


def with_far_bounds(problem, far=1e10):
    lower, upper = np.clip([problem.col_lower, problem.col_upper], -far, far)
    return replace(problem, col_lower=lower, col_upper=upper)


def only_matvec(matrix):
    return LinearOperator(matrix.shape, lambda x: matrix @ x, dtype=float)


def maros_meszaros(path):
    """The file's last rows are the columns' bounds."""
    data = scipy.io.loadmat(path)
    Q, A = (sp.csr_array(data[name].astype(float)) for name in "PA")
    c, lower, upper, offset = (data[name].ravel().astype(float) for name in "qlur")
    lower[lower < -9e19], upper[upper > 9e19], m = -np.inf, np.inf, A.shape[0] - len(c)
    return Problem(c, A[:m], lower[:m], upper[:m], lower[m:], upper[m:], offset=offset[0], Q=Q)
