"""Polytopes to test on, and their geometry worked out by HiGHS and the SVD."""

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog

from insphere import Problem

TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def highs(c, A, b, E=None, e=None):
    """Minimise c x subject to A x >= b and E x = e."""
    return linprog(c, -A, -b, E, e, bounds=(None, None), method="highs-ds", options=TIGHT)


def unit_rows(A, b):
    lengths = np.linalg.norm(A, axis=1)
    return A / lengths[:, None], b / lengths


def random_polytope(rng, rows, columns):
    """A bounded problem with unit rows, and a point inside it."""
    A = rng.normal(size=(rows, columns))
    A[-1] = -A[:-1].sum(axis=0)
    A /= np.linalg.norm(A, axis=1, keepdims=True)
    inside = rng.normal(size=columns)
    return Problem(rng.normal(size=columns), A, A @ inside - rng.uniform(0.2, 2, rows)), inside


def blocky_polytope(rng, columns):
    """A box with corners cut off by small whole numbers, so that ties and parallels abound."""
    cuts = rng.integers(-1, 2, size=(rng.integers(1, 2 * columns), columns))
    cuts = cuts[cuts.any(axis=1)]
    A = np.vstack([np.eye(columns), -np.eye(columns), cuts])
    b = -np.concatenate([rng.integers(1, 6, 2 * columns), rng.integers(1, 9, len(cuts))])
    return Problem(rng.integers(1, 3, columns) * rng.choice([-1, 1], columns), A, b)


def largest_ball(problem, t=None):
    """LP (2), or LP (3): the centre, the radius and the duals."""
    A, b = unit_rows(problem.A, problem.row_lower)
    plane = () if t is None else (np.append(problem.c, 0)[None, :], [t])
    found = highs(np.append(0 * problem.c, -1), np.column_stack([A, -np.ones(len(b))]), b, *plane)
    return found.x[:-1], found.x[-1], -found.ineqlin.marginals


def recursive_centre(problem, t=None, E=None, e=None):
    """The centre, the radius and J, straight from the definition: one LP for each wall's slack."""
    A, b = unit_rows(problem.A, problem.row_lower)
    n = A.shape[1]
    E, e = (np.zeros((1, n)), np.zeros(1)) if E is None else (E, e)
    axes, first = null_space(E), None
    if t is not None:
        E, e = np.vstack([E, problem.c]), np.append(e, t)
    while axes.shape[1]:
        lengths = np.linalg.norm(A @ axes, axis=1)
        live = np.flatnonzero(lengths > 1e-9)
        rows, flat = np.column_stack([A, -lengths])[live], np.column_stack([E, 0 * e])
        *x, radius = highs(np.append(np.zeros(n), -1), rows, b[live], flat, e).x
        b = b + radius * lengths
        tight = [i for i in live if -highs(-A[i], A[live], b[live], E, e).fun - b[i] < 1e-7]
        first = first or (radius, tight)
        E, e = np.vstack([E, A[tight]]), np.append(e, A[tight] @ x)
        axes = null_space(E, rcond=1e-9)
    return np.array(x), *first
