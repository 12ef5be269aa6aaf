"""Verdicts with an oracle: against HiGHS on hidden rows, and by construction on curved sets."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import insphere
from tests.cuts.oracles import INF, ball, hidden, polytope, solve_checked, solve_hidden
from tests.oracle import integer_model, rescaled, softened, transport


@pytest.mark.parametrize("seed", range(90))
def test_small_models_of_every_kind(seed):
    whole = integer_model(seed)
    solve_hidden(whole, min(seed % 3, whole.A.shape[0]), most=1 + seed % 4 // 2 * 9)


@pytest.mark.parametrize("is_worst_first", [True, False])
@pytest.mark.parametrize("most", [1, 25])
@pytest.mark.parametrize("layout", [np.asarray, sp.csr_array])
def test_a_polytope_revealed_row_by_row(layout, most, is_worst_first):
    whole = polytope(most, 400, 8)
    solve_hidden(replace(whole, A=layout(whole.A)), most=most, is_worst_first=is_worst_first)


def test_sparse_equalities_as_cuts():
    solve_hidden(transport(5, 6), 2)


def test_ranges_as_cuts():
    whole = polytope()
    solve_hidden(replace(whole, row_lower=whole.row_upper - 2.5))


@pytest.mark.parametrize("seed", range(4))
def test_other_units(seed):
    solve_hidden(rescaled(polytope(seed), seed, decades=2), most=3)


@pytest.mark.parametrize("maximize", [False, True])
def test_the_sense_and_the_offset(maximize):
    result = solve_hidden(replace(polytope(), maximize=maximize, offset=1e3), 3)
    assert result.bound == pytest.approx(result.objective, abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_soft_rows_in_the_problem(seed):
    whole = replace(polytope(seed, 60, 3), maximize=seed % 2 == 0)
    soft = softened(replace(whole, row_upper=whole.row_upper - 2 * (np.arange(60) < 20)), seed)
    costs = (np.where(np.arange(60) < 20, one, INF) for one in (soft.cost_below, soft.cost_above))
    solve_hidden(replace(soft, **dict(zip(("cost_below", "cost_above"), costs, strict=True))), 20)


@pytest.mark.parametrize("size", [1e-9, 1e-5, 1e6, 1e9])
def test_an_optimum_that_is_tiny_or_far_away(size):
    whole = polytope()
    solve_hidden(replace(whole, row_upper=size * whole.row_upper))


@pytest.mark.parametrize(
    ("centre", "radius"),
    [([0], 1), ([0] * 8, 1), ([3, -40, 5], 0.1), ([0] * 3, 1e6), ([0] * 3, 1e9), ([1e6, 0], 1e3)],
)
def test_a_ball(centre, radius):
    problem, oracle, optimum = ball(centre, radius)
    result = solve_checked(problem, oracle, ("optimal", optimum))
    assert np.linalg.norm(result.x - centre) <= radius + 1e-7 * (radius + max(centre))


@pytest.mark.parametrize("degree", [2, 6])
def test_chebyshevs_polynomial_on_the_whole_interval(degree):
    """No polynomial of lower degree is nearer to t^n than 2^(1-n), on all of [-1, 1]."""

    def oracle(x):
        error = np.polynomial.Polynomial(np.r_[x[:-1], 1])
        peaks = np.r_[-1, 1, error.deriv().roots().real.clip(-1, 1)]
        signs = np.where(error(peaks) < 0, -1, 1)
        powers = signs[:, None] * peaks[:, None] ** np.arange(degree + 1)
        return np.c_[powers[:, :-1], -np.ones(len(peaks))], None, -powers[:, -1]

    problem = insphere.Problem(np.eye(degree + 1)[-1], None)
    solve_checked(problem, oracle, ("optimal", 2.0 ** (1 - degree)))


@pytest.mark.parametrize("nothing", [None, ([], [], []), (np.zeros((0, 5)), None, None)])
def test_an_oracle_with_nothing_to_add(nothing):
    whole = polytope()
    optimum = solve_hidden(whole, 200).objective
    assert not len(solve_checked(whole, lambda x: nothing, ("optimal", optimum)).cuts.lower)


def test_two_balls_that_do_not_meet():
    (problem, first, _), second = ball([0, 0, 0]), ball([2, 1, 0])[1]

    def furthest(x):
        return (first if x @ [2, 1, 0] > 2.5 else second)(x)

    result = solve_checked(problem, furthest, ("infeasible", None))
    assert "cuts" in result.message
    assert not result.feasible


def test_a_row_that_misses_the_ball():
    problem, oracle, _ = ball()
    outside = insphere.Problem(problem.c, [[1, 1, 1]], 2)
    assert solve_checked(outside, oracle, ("infeasible", None)).ray[0] > 0


def test_rows_that_are_at_odds_need_no_oracle():
    problem = insphere.Problem([1, 1], [[1, 1], [1, 1]], [2, None], [None, 1])
    solve_checked(problem, lambda x: pytest.fail("asked"), ("infeasible", None))


def test_a_cut_whose_sides_cross_is_a_proof():
    problem = insphere.Problem([1, 1], [[1, 0]], 0, 1, row_names=["own"])
    result = solve_checked(problem, lambda x: ([[0, 1], [1, 1]], [0, 2], 1), ("infeasible", None))
    assert "cuts[1]" in result.message
    assert result.ray is None


def test_a_ray_that_no_cut_stops():
    """A strip, which the oracle knows of."""
    whole = insphere.Problem([-1, -1], [[1, -1]], 3, 4)
    assert "as far as the oracle shows" in solve_hidden(whole).message


@pytest.mark.parametrize("distance", [1e3, 1e6, 1e9, 1e12])
def test_a_ray_that_is_stopped_far_out(distance):
    whole = insphere.Problem([-1, 0], [[0, 1], [1, 0]], [-1, None], [1, distance])
    assert solve_hidden(whole).status == "optimal"


def test_a_parabola_is_not_unbounded():
    """Every finite set of its tangents near the origin leaves a ray. The optimum is at x = 50."""

    def oracle(x):
        return ([[2 * x[0], -1]], None, x[0] ** 2) if x[0] ** 2 > x[1] else None

    solve_checked(insphere.Problem([-100, 1], None), oracle, ("optimal", -2500))


def test_a_point_that_the_oracle_never_passes_is_not_optimal():
    """It breaks its contract, so that each cut is only a little beyond the point."""
    problem = insphere.Problem([1], None, col_lower=0, col_upper=1)
    result = insphere.solve(problem, oracle=lambda x: ([[1]], x + 1e-6, None), max_iterations=40)
    assert (result.status, result.feasible) == ("iteration_limit", False)


@pytest.mark.parametrize("tol", [1e-3, 1e-11])
def test_the_tolerance_is_met(tol):
    problem, oracle, optimum = ball()
    result = insphere.solve(problem, oracle=oracle, tol=tol)
    assert result.status == "optimal"
    assert np.linalg.norm(result.x) <= 1 + 3 * tol
    assert result.objective == pytest.approx(optimum, rel=3 * tol)


@pytest.mark.parametrize("method", ["sphere", "sphere-dual", "halpern", "normals", "slice"])
def test_each_method_solves_the_master(method):
    solve_hidden(polytope(rows=30, columns=2), options={"method": method}, most=30)


def test_a_start_changes_no_answer():
    whole = polytope()
    first = solve_hidden(whole, 4)
    for start in first, first.x, np.full(5, 1e4):
        solve_hidden(whole, 4, {"start": start})
    with pytest.raises(insphere.ModelError, match="start"):
        insphere.solve(whole, oracle=hidden(whole)[1], start=[1])
