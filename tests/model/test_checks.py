"""Numbers just inside and just outside each promise."""

import numpy as np
import pytest

from insphere import Problem
from insphere._checks.errors import RESIDUAL
from insphere._checks.judge import Judge
from insphere._checks.rays import proves_infeasible, proves_unbounded
from insphere._model.model import Weights, minimising
from insphere._rows.rows import rows_of

TOL = 1e-8


def prepared(*arrays):
    model = minimising(Problem(*arrays))
    return model, rows_of(model.A)


def check_point(model, rows, x):
    return Judge(model, rows).point(x)


def check_duals(model, rows, duals):
    return Judge(model, rows).optimum(np.zeros(len(model.c)), duals)


def weights(*values):
    return Weights.of(np.array(values, float))


@pytest.mark.parametrize(("miss", "passes"), [(1.9e-8, True), (2.1e-8, False), (np.nan, False)])
def test_a_row_is_judged_by_its_own_size_beside_a_huge_one(miss, passes):
    model = prepared([1, 1], np.eye(2), [1, 1e12])
    assert (check_point(*model, np.array([1 - miss, 1e12])).error <= TOL) == passes


def test_a_row_of_tiny_entries_still_binds():
    assert check_point(*prepared([1], [[1e-10]], 5e-10), np.array([4.0])).error > 0.1


def test_a_huge_point_cannot_excuse_itself():
    assert check_point(*prepared([1, 1], [[1, -1]], 1), np.array([1e14, 1e14])).error > TOL


@pytest.mark.parametrize(("miss", "passes"), [(1.9e-8, True), (2.1e-8, False)])
def test_a_reduced_cost_is_judged_by_its_own_size(miss, passes):
    model = prepared([1, 1e12], np.eye(2), 0, None, 0)
    assert (check_duals(*model, weights(1 + miss, 0)).dual_error <= TOL) == passes


def test_tiny_costs_still_count():
    model, rows = prepared([-1e-12], np.zeros((0, 1)), None, None, 0, 1)
    assert check_duals(model, rows, weights()).gap_error == pytest.approx(1)


def test_a_dual_on_a_missing_bound_is_dropped():
    dual = check_duals(*prepared([-1], [[1]], 0), weights(-1))
    assert (len(dual.duals.rows), dual.columns[RESIDUAL].tolist()) == (0, [-1])


def test_a_violation_cannot_mask_the_gap():
    model, rows = prepared([1e6, 1], np.eye(2), 0)
    x = np.array([-1e-9, 1e-3])  # the objective is 0, like the bound, but only by cheating
    judgement = Judge(model, rows).optimum(x, weights(1e6, 1))
    assert judgement.point.error <= TOL
    assert judgement.gap_error > 1e-4


@pytest.mark.parametrize(("reduced_cost", "passes"), [(1e-15, True), (1e-11, False)])
def test_only_rounding_on_a_far_bound_is_excused(reduced_cost, passes):
    judge = Judge(*prepared([1], [[1]], 2, None, -1e10, 1e10), TOL)
    judgement = judge.optimum(np.array([2.0]), weights(1 - reduced_cost))
    assert (judgement.error <= TOL, judgement.is_excused) == (passes, passes)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("costs", [{}, {"cost_below": 1}])
def test_no_answer_passes_with_a_number_that_is_not_finite(bad, costs):
    model = minimising(Problem([1, 0], [[1, 0]], 2, **costs))
    judge = Judge(model, rows_of(model.A), TOL)
    assert judge.optimum(np.array([2.0, 0]), weights(1)).error == 0
    assert judge.optimum(np.array([2.0, bad]), weights(1)).error == np.inf
    assert judge.optimum(np.array([bad, 0]), weights(1)).error == np.inf
    assert judge.optimum(np.array([2.0, 0]), weights(np.nan)).error > TOL


def test_a_farkas_ray():
    model = prepared([0, 0], [[1, 1], [1, 1]], [2, None], [None, 1])
    assert proves_infeasible(*model, weights(1, -1))
    assert not proves_infeasible(*model, weights(-1, 1))
    assert not proves_infeasible(*model, weights(1, -1 + 1e-9))
    assert not proves_infeasible(*model, weights(0, 0))


def test_a_model_whose_points_are_all_far_away_has_no_farkas_ray():
    chain = prepared([0, 0, 0], [[1, 0, 0], [-1e5, 1, 0], [0, -1e5, 1]], [1, 0, 0])
    assert not proves_infeasible(*chain, weights(1, 1e-5, 1e-10))


def test_an_improving_ray():
    model = prepared([-1, 0], [[1, -1]], None, 5, 0)
    assert proves_unbounded(*model, np.array([1.0, 1.0]))
    assert not proves_unbounded(*model, np.array([1.0, 1 - 1e-9]))
    assert not proves_unbounded(*model, np.array([0.0, 1.0]))
    assert not proves_unbounded(*prepared([1], [[0]], None, None, 0), np.array([-1.0]))


@pytest.mark.parametrize(("miss", "passes"), [(1e-6, True), (2e-6, False)])
def test_a_large_side_buys_only_so_much_room(miss, passes):
    model = prepared([1], [[1]], 1e8)
    assert (check_point(*model, np.array([1e8 - miss])).error <= TOL) == passes


def test_rounding_cannot_hide_a_huge_points_violation():
    x = np.array([1e17, 1, 1e17])  # in float64, 1e17 + 1 - 1e17 is 0
    assert check_point(*prepared([0, 0, 0], [[1, 1, -1]], None, 0.5), x).error > 0


def test_a_farkas_ray_may_do_without_far_bounds():
    model = prepared([0, 0], [[1, 1], [3, 3]], [3, None], [None, 6], -1e15, 1e15)
    assert proves_infeasible(*model, weights(1, -1 / 3 + 1e-15))


def test_a_residual_that_outweighs_the_gain_at_a_far_point_is_no_proof():
    model = prepared([0], [[1], [1 - 1e-11]], [1e12, None], [None, 1e12 - 10])
    assert not proves_infeasible(*model, weights(1, -1), near=np.array([1e12]))


def test_a_soft_side_is_a_cost_and_caps_its_dual():
    model = minimising(Problem([1], [[1]], 4, cost_below=0.25))
    rows = rows_of(model.A)
    point = check_point(model, rows, np.zeros(1))
    assert (point.error, point.penalty) == (0, 1)
    assert check_duals(model, rows, weights(1)).columns[RESIDUAL].tolist() == [0.75]
