"""The centre of a polytope: known shapes, the definition, invariance, and errors."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import ortho_group

from insphere import ModelError, Problem, centre
from tests.geometry.reference import (
    blocky_polytope,
    largest_ball,
    random_polytope,
    recursive_centre,
)

TRAPEZIUM = Problem([1, 2], [[3, 4]], row_upper=24, col_lower=0, col_upper=[None, 2])
seeded = settings(max_examples=25, derandomize=True, deadline=None, database=None)
generators = st.integers(0, 2**32 - 1).map(np.random.default_rng)


@st.composite
def polytopes(draw):
    """Half have one largest ball, and most of the others have many."""
    rng, columns = draw(generators), draw(st.integers(2, 6))
    if draw(st.booleans()):
        return blocky_polytope(rng, columns)
    return random_polytope(rng, 4 * columns, columns)[0]


def test_the_centre_of_many_largest_balls_is_the_middle_one():
    ball = centre(TRAPEZIUM)
    assert (ball.centre.tolist(), ball.radius) == ([3, 1], 1)
    assert (ball.touching.tolist(), ball.touching_bounds.tolist()) == ([], [1])


def test_a_triangle_has_its_incircle():
    ball = centre(Problem([0, 0], [[3, 4]], row_upper=12, col_lower=0))
    assert (ball.centre.tolist(), ball.radius) == ([1, 1], 1)
    assert (ball.touching.tolist(), ball.touching_bounds.tolist()) == ([0], [0, 1])


@pytest.mark.parametrize("columns", [1, 2, 3, 10, 200])
def test_a_box_has_its_midpoint(columns):
    rng = np.random.default_rng(columns)
    lower, widths = rng.normal(size=columns), 10 ** rng.uniform(-3, 3, columns)
    ball = centre(Problem(np.zeros(columns), None, col_lower=lower, col_upper=lower + widths))
    assert_allclose(ball.centre, lower + widths / 2, rtol=1e-10, atol=1e-12)
    assert ball.radius == pytest.approx(widths.min() / 2, rel=1e-9)
    assert ball.touching_bounds.tolist() == [np.argmin(widths)]


@pytest.mark.parametrize("storage", [np.array, sp.csr_array])
@pytest.mark.parametrize("columns", [2, 5, 25])
def test_a_turned_box_has_its_midpoint(columns, storage):
    rng = np.random.default_rng(columns)
    turn, middle = ortho_group.rvs(columns, random_state=rng), rng.normal(size=columns)
    half = rng.integers(1, 9, columns)
    ball = centre(Problem(middle, storage(turn), turn @ middle - half, turn @ middle + half))
    assert_allclose(ball.centre, middle, atol=1e-9)
    assert ball.touching.tolist() == np.flatnonzero(half == half.min()).tolist()


@seeded
@given(polytopes())
def test_it_follows_the_definition(problem):
    ball, (x, radius, touching) = centre(problem), recursive_centre(problem)
    assert_allclose(ball.centre, x, atol=1e-7)
    assert ball.radius == pytest.approx(radius, abs=1e-9)
    assert ball.touching.tolist() == touching


@seeded
@given(polytopes(), st.floats(-0.15, 0.15))
def test_it_follows_the_definition_on_an_objective_plane(problem, shift):
    t = problem.c @ largest_ball(problem)[0] + round(shift, 2) * np.linalg.norm(problem.c)
    ball, (x, radius, touching) = centre(problem, objective=t), recursive_centre(problem, t)
    assert_allclose(ball.centre, x, atol=1e-7)
    assert ball.radius == pytest.approx(radius, abs=1e-9)
    assert ball.touching.tolist() == touching


@seeded
@given(generators, st.integers(4, 6), st.booleans())
def test_it_follows_the_definition_within_equalities(rng, columns, on_plane):
    problem = blocky_polytope(rng, columns)
    E = rng.integers(-2, 3, size=(2, columns))
    E = np.vstack([E, E.sum(axis=0)])  # the last follows from the others
    inside = rng.uniform(-0.1, 0.1, columns)
    t, e = problem.c @ inside if on_plane else None, E @ inside
    upper = np.append(problem.row_upper, e)
    flat = Problem(problem.c, np.vstack([problem.A, E]), np.append(problem.row_lower, e), upper)
    ball, (x, radius, touching) = centre(flat, objective=t), recursive_centre(problem, t, E, e)
    assert_allclose(ball.centre, x, atol=1e-7)
    assert ball.radius == pytest.approx(radius, abs=1e-9)
    assert ball.touching.tolist() == touching


@seeded
@given(polytopes(), generators, st.integers(-8, 8), st.integers(0, 5))
def test_it_moves_with_the_polytope(problem, rng, zoom, distance):
    columns, size = len(problem.c), 10.0**zoom
    turn = ortho_group.rvs(columns, random_state=rng)
    shift = size * 10**distance * rng.normal(size=columns)
    A = problem.A @ turn.T
    ball = centre(problem)
    moved = centre(Problem(problem.c, A, size * problem.row_lower + A @ shift))
    assert_allclose((moved.centre - shift) / size, turn @ ball.centre, atol=1e-7)
    assert moved.radius == pytest.approx(size * ball.radius, rel=1e-8)
    assert moved.touching.tolist() == ball.touching.tolist()


@seeded
@given(polytopes(), generators)
def test_it_ignores_how_the_rows_are_written(problem, rng):
    """Shuffled, scaled, negated and repeated, with redundant rows besides."""
    A, b = problem.A, problem.row_lower
    order = rng.permutation(np.append(np.arange(len(b)), rng.integers(len(b), size=5)))
    mixes = rng.uniform(size=(3, len(b)))
    A = np.vstack([A[order], mixes @ A, 0 * A[0]])
    b = np.concatenate([b[order], mixes @ b - [0, 1, 1e9], [-1]])
    factors = 10 ** rng.uniform(-6, 6, len(b)) * rng.choice([-1, 1], len(b))
    sides = np.sort([factors * b, factors * np.inf], axis=0)
    ball, rewritten = centre(problem), centre(Problem(problem.c, factors[:, None] * A, *sides))
    assert_allclose(rewritten.centre, ball.centre, atol=1e-8)
    assert rewritten.radius == pytest.approx(ball.radius, rel=1e-9)
    assert rewritten.touching.tolist() == np.flatnonzero(np.isin(order, ball.touching)).tolist()


def test_a_tall_polytope_agrees_with_highs():
    problem, _ = random_polytope(np.random.default_rng(0), 2000, 20)
    ball, (x, radius, duals) = centre(problem), largest_ball(problem)
    assert_allclose(ball.centre, x, atol=1e-8)
    assert ball.radius == pytest.approx(radius, rel=1e-9)
    assert ball.touching.tolist() == np.flatnonzero(duals).tolist()


def test_a_simplex_is_measured_within_its_plane():
    ball = centre(Problem([0, 0, 0], [[1, 1, 1], [2, 2, 2]], [1, 2], [1, None], col_lower=0))
    assert_allclose(ball.centre, 1 / 3)
    assert ball.radius == pytest.approx(6**-0.5)
    assert (ball.touching.tolist(), ball.touching_bounds.tolist()) == ([], [0, 1, 2])


def test_opposed_rows_leave_the_same_centre_but_no_ball():
    ball = centre(Problem([0, 0, 0], [[1, 1, 1]] * 2, [1, None], [None, 1], col_lower=0))
    assert_allclose(ball.centre, 1 / 3)
    assert ball.radius == pytest.approx(0, abs=1e-14)
    assert (ball.touching.tolist(), ball.touching_bounds.tolist()) == ([0, 1], [])


@pytest.mark.parametrize(
    "point",
    [
        Problem([1, 1], None, col_lower=[1, 2], col_upper=[1, 2]),
        Problem([1, 1], [[1, 1], [1, -1]], [3, -1], [3, -1]),
        Problem([1, 1], [[1, 1]], row_upper=3, col_lower=[1, 2]),
    ],
)
def test_a_point_is_its_own_centre(point):
    for ball in centre(point), centre(point, objective=3):
        assert_allclose([*ball.centre, ball.radius], [1, 2, 0], atol=1e-13)


@pytest.mark.parametrize(("t", "expected"), [(3, [1, 1, 1]), (0, [0, 0, 0]), (6, [4, 1, 1])])
def test_the_objective_is_in_the_users_units(t, expected):
    problem = replace(TRAPEZIUM, c=[-10, -20], offset=7, maximize=True)
    ball = centre(problem, objective=7 - 10 * t)
    assert_allclose([*ball.centre, ball.radius], expected, atol=1e-13)


def test_at_the_end_of_the_range_it_is_the_centre_of_the_optimal_face():
    ball = centre(replace(TRAPEZIUM, c=[0, 1]), objective=0)
    assert (ball.centre.tolist(), ball.radius) == ([4, 0], 0)


def test_a_segment_has_a_centre_at_each_of_its_points():
    ball = centre(Problem([2], None, col_lower=0, col_upper=4), objective=6)
    assert (ball.centre.tolist(), ball.radius) == ([3], 1)


def test_a_bounded_slice_of_an_unbounded_polytope_has_a_centre():
    ball = centre(Problem([1, 1], None, col_lower=0), objective=4)
    assert (ball.centre.tolist(), ball.radius) == ([2, 2], 2)


@pytest.mark.parametrize(
    ("problem", "objective", "message"),
    [
        (replace(TRAPEZIUM, row_upper=-1, row_names=["cap"]), None, "empty.*row 'cap'.*'x0'"),
        (replace(TRAPEZIUM, row_upper=-1e-6), 0, "empty"),
        (replace(TRAPEZIUM, col_lower=3), None, "empty.*the bounds of 'x1'$"),
        (Problem([0, 0], [[1, 1], [1, 1]], [1, 2], [1, 2]), None, "empty.*'r0' and row 'r1'"),
        (Problem([0, 0], [[1, 1], [1, 1]], [1, 2], [1, None]), None, "empty"),
        (Problem([0], [[0]], 1, col_lower=0, col_upper=1), None, "empty.*row 'r0'"),
        (Problem([0, 0], [[1, 0], [-1, 0]], [1, 0]), None, "empty"),
        (Problem([0, 0], None), None, "unbounded"),
        (Problem([0, 0], None, col_lower=0), None, "unbounded"),
        (replace(TRAPEZIUM, row_upper=None), None, "unbounded.*nothing limits 'x0'$"),
        (Problem([0, 0], [[1, -1]], 0, 1), None, "unbounded.*'x0' and 'x1'"),
        (Problem([1, 0], None, col_lower=0), 1, "unbounded.*'x1'"),
        (Problem([1], None), 1, "unbounded"),
        (TRAPEZIUM, 10, "objective 10; it ranges from 0 to 9.33333"),
        (Problem([1, 1], None, col_lower=0), -1, "from 0 to inf"),
        (replace(TRAPEZIUM, c=[0, 0], offset=2), 1, "from 2 to 2"),
        (TRAPEZIUM, np.nan, "objective is nan"),
        (TRAPEZIUM, "low", "objective must hold real numbers"),
        ("model.mps", None, "centre needs a Problem, not a str"),
        (Problem(np.zeros(10**5), sp.eye_array(10**5), 0, 1), None, "too large"),
    ],
)
def test_no_centre_gets_a_clear_error(problem, objective, message):
    with pytest.raises(ModelError, match=message):
        centre(problem, objective=objective)
