"""The path of centres, and the paper's Results 1 to 7 (§5)."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose

from insphere import ModelError, Problem, centre, centre_path
from tests.geometry.reference import (
    blocky_polytope,
    highs,
    largest_ball,
    random_polytope,
    recursive_centre,
)

TRAPEZIUM = Problem([1, 2], [[3, 4]], row_upper=24, col_lower=0, col_upper=[None, 2])


@pytest.fixture(scope="module", params=[(8, 2), (12, 3), (20, 4), (24, 6)], ids=str)
def generic(request):
    """A polytope on which LP (3) has one optimum for each t, and its path."""
    problem, _ = random_polytope(np.random.default_rng(1), *request.param)
    return problem, centre_path(problem)


def within(low, high, shares=(0.2, 0.5, 0.8)):
    return low + (high - low) * np.array(shares)


def test_a_path_worked_by_hand():
    path = centre_path(TRAPEZIUM)
    assert_allclose(path.objective, [0, 3, 7, 28 / 3])
    assert path.radius.tolist() == [0, 1, 1, 0]
    assert_allclose(path.centres, [[0, 0], [1, 1], [5, 1], [16 / 3, 2]])
    assert [rows.tolist() for rows in path.touching] == [[], [], [0], [0]]
    assert [columns.tolist() for columns in path.touching_bounds] == [[0, 1], [0, 1], [1], [1]]
    assert path.peak == 5


def test_it_rises_in_the_users_units():
    path = centre_path(replace(TRAPEZIUM, c=[-3, -6], offset=100, maximize=True))
    assert_allclose(path.objective, [72, 79, 91, 100])
    assert_allclose(path.centres[1], [5, 1])
    assert path.peak == pytest.approx(85)


def test_it_stays_within_the_equalities():
    path = centre_path(Problem([1, 0, 0], [[1, 1, 1]], 1, 1, col_lower=0))
    assert_allclose(path.objective, [0, 1 / 3, 1], atol=1e-14)
    assert_allclose(path.radius, [0, 6**-0.5, 0])
    assert_allclose(path.centres, [[0, 0.5, 0.5], [1 / 3] * 3, [1, 0, 0]], atol=1e-14)


def test_a_constant_objective_has_one_breakpoint():
    path = centre_path(replace(TRAPEZIUM, c=[0, 0], offset=4))
    assert (path.objective.tolist(), path.centres.tolist(), path.peak) == ([4], [[3, 1]], 4)


def test_a_polytope_with_no_interior_has_only_its_ends():
    path = centre_path(Problem([1, 0], [[1, 1]] * 2, [2, None], [None, 2], col_lower=0))
    assert_allclose(path.centres, [[0, 2], [2, 0]], atol=1e-13)
    assert path.radius.tolist() == [0, 0]


@pytest.mark.parametrize(("upper", "message"), [(None, "unbounded"), (-1, "empty")])
def test_no_path_gets_a_clear_error(upper, message):
    with pytest.raises(ModelError, match=message):
        centre_path(replace(TRAPEZIUM, row_upper=upper))


def test_it_agrees_with_highs_at_and_between_the_breakpoints(generic):
    problem, path = generic
    ends = [sign * highs(sign * problem.c, problem.A, problem.row_lower).fun for sign in (1, -1)]
    assert_allclose(path.objective[[0, -1]], ends, atol=1e-9)
    assert path.peak == pytest.approx(problem.c @ largest_ball(problem)[0], abs=1e-8)
    for t in [*path.objective, *(path.objective[1:] + path.objective[:-1]) / 2]:
        x, radius, _ = largest_ball(problem, t)
        assert np.interp(t, path.objective, path.radius) == pytest.approx(radius, abs=1e-9)
        assert_allclose([np.interp(t, path.objective, xs) for xs in path.centres.T], x, atol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_it_follows_the_definition_where_largest_balls_tie(seed):
    problem = blocky_polytope(np.random.default_rng(seed), 3)
    path = centre_path(problem)
    for t, x, touching in zip(path.objective, path.centres, path.touching, strict=True):
        expected, _, rows = recursive_centre(problem, t)
        assert_allclose(x, expected, atol=1e-7)
        assert touching.tolist() == rows
    for t in (path.objective[1:] + path.objective[:-1]) / 2:
        radius = largest_ball(problem, t)[1]
        assert np.interp(t, path.objective, path.radius) == pytest.approx(radius, abs=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_result_1_the_centre_on_each_plane_is_unique(seed):
    """Another order of rows and columns leads the solver to other largest balls."""
    rng = np.random.default_rng(seed)
    problem = blocky_polytope(rng, 5)
    rows, columns = map(rng.permutation, problem.A.shape)
    other = Problem(problem.c[columns], problem.A[rows][:, columns], problem.row_lower[rows])
    for t in None, -1, 0, 1:
        expected = centre(problem, objective=t).centre[columns]
        assert_allclose(centre(other, objective=t).centre, expected, atol=1e-9)


def test_result_2_the_radius_is_concave_and_peaks_at_t_star(generic):
    _, path = generic
    slopes = np.diff(path.radius) / np.diff(path.objective)
    assert np.all(np.diff(path.objective) > 0)
    assert np.all(np.diff(slopes) < -1e-8)  # so every breakpoint is a real one
    assert path.objective[np.argmax(path.radius)] == pytest.approx(path.peak, abs=1e-9)


def test_results_3_and_4_the_touching_set_changes_just_where_the_slope_does(generic):
    problem, path = generic
    sets = []
    for piece in pairwise(path.objective):
        low, middle, high = (centre(problem, objective=t) for t in within(*piece))
        assert low.touching.tolist() == middle.touching.tolist() == high.touching.tolist()
        assert middle.radius == pytest.approx((low.radius + high.radius) / 2, abs=1e-10)
        assert_allclose(middle.centre, (low.centre + high.centre) / 2, atol=1e-8)
        sets.append(set(middle.touching))
    for (before, after), at_corner in zip(pairwise(sets), path.touching[1:-1], strict=True):
        assert before != after
        assert set(at_corner) == before | after


def test_result_3_fails_for_the_centre_where_largest_balls_tie():
    rows = [[1, 1, 0], [1, -1, 0]]
    wedge = Problem([0, 1, 0], rows, None, 20, [0, -10, 0], [None, 10, 2])
    left, middle, right = balls = [centre(wedge, objective=t) for t in (-1, 0, 1)]
    for ball in balls:
        assert (ball.radius, ball.touching.tolist(), ball.touching_bounds.tolist()) == (1, [], [2])
    assert middle.centre[0] - (left.centre[0] + right.centre[0]) / 2 == pytest.approx(0.5)


def test_result_5_a_centre_is_optimal_for_the_walls_moved_in(generic):
    problem, path = generic
    for t in within(*path.objective[[0, -1]], np.linspace(0.05, 0.95, 7)):
        ball, sign = centre(problem, objective=t), 1 if t < path.peak else -1
        moved_in = highs(sign * problem.c, problem.A, problem.row_lower + ball.radius)
        assert sign * moved_in.fun == pytest.approx(t, abs=1e-8)
        assert_allclose(moved_in.x, ball.centre, atol=1e-6)


def test_result_6_exact_centres_cross_a_piece_in_three_iterations(generic):
    problem, path = generic
    A, b, c, clearance = problem.A, problem.row_lower, problem.c, 1e-9

    def descent(x, way):
        rates = A @ way
        return c @ (x + (1 - clearance) * ((b - A @ x)[rates < 0] / rates[rates < 0]).min() * way)

    least, most = path.objective[[0, -1]]
    for t in within(least, most, (0.5, 0.9, 0.999)):
        levels, previous = [], None
        while t > least + 1e-7 * (most - least):
            levels.append(t)
            x = centre(problem, objective=t).centre
            ways = [-c] if previous is None else [-c, x - previous]
            t, previous = min(descent(x, way) for way in ways), x
        assert 0 < np.histogram(levels, path.objective)[0].max() <= 3


def test_result_7_is_false_for_a_row_can_leave_and_return():
    A = [[1, 2, 2], [-2, 3, 6], [2, -6, -3], [-4, -3, 0], [-3, 2, -6], [3, 2, 6], [-4, 3, 0]]
    problem = Problem([0, 0, 1], A, [-4, -22, -21, -24, -28, -17, -13])
    sets = [set(centre(problem, objective=t).touching + 1) for t in (0, -1.4, -1.75, -1.85, -3)]
    assert sets == [{1, 3, 7}, {1, 3, 4}, {1, 2, 3}, {2, 3, 6}, {2, 4, 6}]
