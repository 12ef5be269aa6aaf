"""Polyhedra in small whole numbers, on which HiGHS is exact, and other ways to write them."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

from insphere import Problem

DISGUISES = "plain", "sparse", "rows", "columns", "small", "large", "far"


def whole_polyhedron(rng):
    """It holds 0. It may be flat or unbounded, with ranges, equalities, copies and sums of rows."""
    width = rng.integers(1, 7)
    height = rng.integers(1, 5 * width)
    A = rng.integers(-2, 3, (height, width)) * (rng.random((height, width)) < 0.7)
    least = rng.integers(2)  # sides through 0 often leave no interior
    lower, upper = rng.integers(least, 5, (2, height)) * [[-1.0], [1.0]]
    kind = rng.choice(5, height, p=[0.35, 0.35, 0.2, 0.05, 0.05])
    lower[(kind == 0) | (kind == 3)], upper[(kind == 1) | (kind == 3)] = -np.inf, np.inf
    lower[kind == 4] = upper[kind == 4] = 0
    i, j, copies = rng.integers(height, size=(3, 3))
    A, lower, upper = (np.concatenate([v, v[i] + v[j], v[copies]]) for v in (A, lower, upper))
    bounds = np.where(rng.random((2, width)) < 0.4, rng.integers(0, 4, (2, width)), np.inf)
    order = rng.permutation(len(A))
    return Problem(np.zeros(width), A[order], lower[order], upper[order], -bounds[0], bounds[1])


def disguised(problem, how, rng):
    """The same shape in the variables ``scale * x + shift``, with that scale and shift."""
    (height, width), A = problem.A.shape, problem.A
    scale = np.full(width, {"small": 1e-9, "large": 1e9}.get(how, 1.0))
    scale *= 10 ** rng.uniform(-2, 2, width) if how == "columns" else 1
    shift = 1e7 * rng.normal(size=width) * (how == "far")
    factors = 10 ** rng.uniform(-8, 8, height) * rng.choice([-1, 1], height)
    factors = factors if how == "rows" else np.ones(height)
    sides = np.sort(factors * (np.array([problem.row_lower, problem.row_upper]) + A @ shift), 0)
    bounds = scale * np.array([problem.col_lower, problem.col_upper]) + shift
    A = factors[:, None] * A / scale
    return (
        Problem(problem.c, sp.csr_array(A) if how == "sparse" else A, *sides, *bounds),
        scale,
        shift,
    )


def without(problem, rows):
    lower, upper = np.array(problem.row_lower), np.array(problem.row_upper)
    lower[rows], upper[rows] = -np.inf, np.inf
    return replace(problem, row_lower=lower, row_upper=upper)


def least(problem, cost):
    """By HiGHS, over a polyhedron that is not empty."""
    rows = LinearConstraint(problem.A, problem.row_lower, problem.row_upper)
    found = milp(cost, constraints=rows, bounds=Bounds(problem.col_lower, problem.col_upper))
    return found.fun if found.status == 0 else -np.inf


def is_implied(problem, row, by):
    a, lower, upper = problem.A[row], problem.row_lower[row], problem.row_upper[row]
    sides = (a, lower), (-a, -upper)
    return all(side == -np.inf or least(by, cost) >= side - 1e-7 for cost, side in sides)


def highs_box(problem):
    axes = np.eye(len(problem.c))
    return np.array([[sign * least(problem, sign * axis) for axis in axes] for sign in (1, -1)])
