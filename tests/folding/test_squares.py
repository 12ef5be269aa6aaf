"""Squared helpers go into Q."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from insphere import Problem, Solver, solve
from tests.clarabel_truth import assert_as_clarabel, optimum_by_clarabel

INF = np.inf


def least_squares(X, y, G=None, lower=-INF, upper=INF):
    """As CVXPY writes it, with a helper for each residual. G holds more rows on the unknowns."""
    (m, n), G = X.shape, np.zeros((0, X.shape[1])) if G is None else G
    A = sp.block_array([[sp.csr_array(X), -sp.eye_array(m)], [sp.csr_array(G), None]])
    sides = (np.r_[y, np.broadcast_to(side, len(G))] for side in (lower, upper))
    return Problem(np.zeros(n + m), A, *sides, -INF, INF, Q=np.r_[np.zeros(n), np.full(m, 2.0)])


def shuffled_and_rescaled(problem, rng):
    rows, columns = (
        sp.diags_array(rng.choice([-1, 1], k) * 10 ** rng.uniform(-2, 2, k)).tocsr()[
            rng.permutation(k)
        ]
        for k in problem.A.shape
    )
    sides = np.sort([rows @ problem.row_lower, rows @ problem.row_upper], axis=0)
    A, Q = rows @ problem.A @ columns.T, columns @ problem.Q @ columns.T
    return Problem(columns @ problem.c, A, *sides, -INF, INF, Q=Q)


@pytest.mark.parametrize("seed", range(6))
def test_helpers_go_into_q_and_come_back_with_their_duals(seed, folded_only, engine_widths):
    rng = np.random.default_rng(seed)
    X, G = rng.standard_normal((2, 300, 6))
    problem = least_squares(X, X.sum(axis=1) + rng.standard_normal(300), G, upper=1)
    if seed % 2:  # the helpers have costs, and meet each other and the unknowns in Q
        factor = sp.csr_array(rng.random((40, 306)) * (rng.random((40, 306)) < 0.1))
        problem = replace(problem, c=rng.standard_normal(306), Q=problem.Q + factor.T @ factor)
    disguised = shuffled_and_rescaled(problem, rng)
    assert_as_clarabel(disguised, solve(disguised), optimum=optimum_by_clarabel(problem))
    assert max(engine_widths) == 6


def test_rays_are_restored(folded_only):
    X, y = np.random.default_rng(0).standard_normal((200, 4)), np.ones(200)
    clash = least_squares(X, y, np.array([[1.0, 1, 0, 0], [-1, -1, 0, 0]]), lower=1)
    assert (result := solve(clash)).status == "infeasible"
    assert result.ray @ clash.A == pytest.approx(0, abs=1e-8)
    twins = least_squares(np.c_[X, X[:, 0]], y)
    twins = replace(twins, c=np.eye(205)[0])
    assert (result := solve(twins)).status == "unbounded"
    assert result.ray / result.ray[4] == pytest.approx(np.eye(205)[4] - np.eye(205)[0], abs=1e-6)


@pytest.mark.parametrize("has_equality", [False, True])
@pytest.mark.parametrize("degree", [8, 9])
def test_nearly_collinear_columns(degree, has_equality):
    """The square of their condition number is above 1e11."""
    rng = np.random.default_rng(degree)
    X = np.vander(t := rng.random(2000), degree + 1)
    y = np.sin(9 * t) + 0.1 * rng.standard_normal(2000)
    # The equality holds the constant term at 0.
    basis, G = (X[:, :-1], np.eye(degree + 1)[-1:]) if has_equality else (X, None)
    least = np.sum((basis @ np.linalg.lstsq(basis, y)[0] - y) ** 2)
    result = solve(least_squares(X, y, G, 0, 0), time_limit=60)
    assert (result.status, result.objective) == ("optimal", pytest.approx(least, rel=1e-7))


def test_a_solver_keeps_the_model_tall(engine_widths):
    rng = np.random.default_rng(0)
    X, G = rng.standard_normal((2, 1500, 6))
    solver = Solver(least_squares(X, X.sum(axis=1), G, upper=1))
    for _ in range(3):
        y = X @ rng.standard_normal(6)
        solver.set_rows(slice(1500), lower=y, upper=y)
        assert_as_clarabel(solver.problem, solver.solve())
    assert max(engine_widths) == 6
