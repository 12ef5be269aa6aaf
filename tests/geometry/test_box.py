"""`bounding_box`, and the errors and limits that it shares with `redundant_rows`."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

from insphere import ModelError, Problem, Solver, bounding_box, redundant_rows
from tests.geometry.reference import random_polytope
from tests.geometry.shapes import DISGUISES, disguised, highs_box, whole_polyhedron

TRIANGLE = Problem([1, 2], [[3, 4]], row_upper=12, col_lower=0)
both = pytest.mark.parametrize("find", [bounding_box, redundant_rows])


@pytest.mark.parametrize("seed", [*range(56), 1357])
def test_it_agrees_with_highs_however_it_is_written(seed):
    rng, how = np.random.default_rng(seed), DISGUISES[seed % len(DISGUISES)]
    problem = whole_polyhedron(rng)
    written, scale, shift = disguised(problem, how, rng)
    lower, upper = bounding_box(written)
    assert (lower <= upper).all()
    found = (np.array([lower, upper]) - shift) / scale
    assert_allclose(found, highs_box(problem), atol=5e-6 if how == "far" else 1e-7)


def test_a_tall_polytope():
    problem, _ = random_polytope(np.random.default_rng(0), 500, 8)
    assert_allclose(bounding_box(problem), highs_box(problem), atol=1e-7)


def test_fluxes():
    rng = np.random.default_rng(0)
    balances = rng.integers(-2, 3, (20, 35)) * (rng.random((20, 35)) < 0.15)
    problem = Problem(np.zeros(35), sp.csr_array(balances), 0, 0, rng.choice([0, -1e3], 35), 1e3)
    assert_allclose(bounding_box(problem), highs_box(problem), atol=1e-6)


@pytest.mark.parametrize(
    ("problem", "lower", "upper"),
    [
        (TRIANGLE, [0, 0], [4, 3]),
        (replace(TRIANGLE, col_upper=1e15, maximize=True), [0, 0], [4, 3]),
        (replace(TRIANGLE, cost_above=1), [0, 0], [np.inf] * 2),
        (replace(TRIANGLE, col_lower=[0, None]), [0, -np.inf], [np.inf, 3]),
        (Problem([0, 0], None), [-np.inf] * 2, [np.inf] * 2),
        (Problem([0, 0], [[1, 1], [1, -1]], [3, -1], [3, -1]), [1, 2], [1, 2]),
    ],
)
def test_known_boxes(problem, lower, upper):
    assert_allclose(bounding_box(problem), [lower, upper], rtol=1e-12)


def test_a_bound_that_an_optimum_has_met_takes_no_solve(monkeypatch):
    calls, solve = [], Solver.solve
    monkeypatch.setattr(Solver, "solve", lambda *a, **k: calls.append(1) or solve(*a, **k))
    simplex = Problem(np.zeros(20), np.ones((1, 20)), None, 1, 0)
    assert_allclose(bounding_box(simplex), [np.zeros(20), np.ones(20)])
    assert len(calls) < 30


@both
@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (replace(TRIANGLE, row_upper=-1e-6, row_names=["cap"]), "empty.*row 'cap'.*'x0'"),
        (replace(TRIANGLE, row_upper=-1, col_upper=1e15), "empty.*row 'r0'"),
        (replace(TRIANGLE, col_upper=[1, -1]), "empty.*the bounds of 'x1'$"),
        (Problem([0, 0], [[1, 1], [1, 1]], [1, 2], [1, 2]), "empty.*'r0' and row 'r1'"),
        (Problem([0, 0], [[1, 0], [-1, 0]], [1, 0]), "empty.*'r0' and row 'r1'"),
        (Problem([0], [[0]], 1), "empty.*row 'r0'"),
        ("model.mps", "needs a Problem, not a str"),
        (replace(TRIANGLE, A=aslinearoperator(TRIANGLE.A)), "needs the matrix in memory"),
        (Problem(np.zeros(10**5), sp.eye_array(10**5), 0, 1), "too large"),
    ],
)
def test_errors(find, problem, message):
    with pytest.raises(ModelError, match=message):
        find(problem)


@both
def test_limits(find):
    assert_allclose(find(TRIANGLE, time_limit=600, threads=1), find(TRIANGLE))
    with pytest.raises(TimeoutError, match="time limit"):
        find(TRIANGLE, time_limit=0)
    for name in "time_limit", "threads":
        with pytest.raises(ModelError, match=f"{name} must be"):
            find(TRIANGLE, **{name: -1})


def _press_ctrl_c(_progress):
    raise KeyboardInterrupt


@both
@pytest.mark.parametrize(
    ("options", "error"),
    [({"callback": _press_ctrl_c}, KeyboardInterrupt), ({"max_iterations": 0}, RuntimeError)],
)
def test_a_solve_that_is_cut_short_gives_no_answer(find, options, error, monkeypatch):
    solve = Solver.solve
    monkeypatch.setattr(Solver, "solve", lambda solver, **given: solve(solver, **given, **options))
    with pytest.raises(error):
        find(random_polytope(np.random.default_rng(0), 30, 4)[0])
