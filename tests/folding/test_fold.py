"""Folding alone. HiGHS solves the folded model, and its answer is judged on the first."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import insphere
from benchmarks import families, judge, peers
from insphere._model.model import minimising, sense
from insphere._transforms.expand import expanded
from insphere._transforms.folding.fold import Folding, skeleton_if_promising
from insphere._transforms.folding.skeleton import spread
from insphere._transforms.folding.split import model_of
from tests.folding.forms import (
    FEATURES,
    FORMS,
    Writer,
    disguised,
    mirrored,
    sum_of_largest_absolute,
    written,
)
from tests.folding.models import soft_problem
from tests.oracle import transport, truth


def folded(problem):
    folding = Folding(skeleton_if_promising(minimising(problem)))
    model = model_of(folding.skeleton)
    bounds = model.row_lower, model.row_upper, model.col_lower, model.col_upper
    costs = {"cost_below": model.cost_below, "cost_above": model.cost_above}
    return folding, insphere.Problem(model.c, model.A, *bounds, **costs)


def assert_round_trip(problem, width):
    folding, soft = folded(problem)
    assert folding.pays
    assert folding.width <= width
    (status, optimum), hard = truth(problem), expanded(soft)
    folded_status, folded_optimum = truth(hard)
    assert folded_status == status
    if status != "optimal":
        return
    sign, left = sense(problem), np.flatnonzero(folding.skeleton.left)
    value = sign * (folded_optimum + folding.skeleton.offset) + problem.offset
    assert value == pytest.approx(optimum, rel=1e-7)
    answer = peers.highs(hard, 60, presolve="off")
    x = folding.undo_point(spread(answer.x, left, len(problem.c)), False)
    duals = folding.undo_duals(answer.row_duals, False)
    assert not judge.faults(problem, status, x, sign * duals, None, optimum)
    lifted = folding.lift_duals(duals)
    if folding.skeleton.A.shape[0] <= problem.A.shape[0] / 2:  # else copies of a row share a dual
        assert not judge.faults(hard, status, answer.x, lifted, None, folded_optimum)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("form", FORMS, ids=lambda form: form.__name__)
def test_each_form_folds_in_any_order_scale_and_sign(form, seed):
    problem = written(form, seed)
    assert_round_trip(disguised(problem, seed) if seed else problem, FORMS[form])


@pytest.mark.parametrize("seed", range(20))
def test_an_expansion_folds_back(seed):
    problem = soft_problem(seed, rows=70)
    assert_round_trip(disguised(expanded(problem), seed), len(problem.c))


def test_mirrored_rows_become_one_dense_row_with_no_linear_cost():
    writer = Writer(0, 60)
    mirrored(writer)
    soft = folded(writer.problem())[1]
    assert soft.A.flags.c_contiguous
    assert np.abs(soft.A) == pytest.approx(np.abs(writer.X))
    assert np.abs(soft.row_lower) == pytest.approx(np.abs(writer.y))
    assert soft.row_upper == pytest.approx(soft.row_lower)
    assert np.r_[soft.cost_below, soft.cost_above] == pytest.approx(1)
    assert not soft.c.any()


def test_three_unrelated_floors_stay_while_the_rest_folds():
    writer = Writer(0, 80)
    mirrored(writer)
    t = writer.variable(1, size=10)
    for _ in range(3):
        writer.require(1, {writer.w: writer.rng.standard_normal((10, FEATURES)), t: 1})
    problem = disguised(writer.problem(), 0)
    assert folded(problem)[0].width == FEATURES + 10
    assert_round_trip(problem, FEATURES + 10)


def test_rows_that_are_nearly_mirrored_are_not_taken_for_it():
    problem = written(mirrored)
    A = problem.A.toarray()
    A[::2, 1] *= 1 + 1e-5 * np.arange(60)
    assert_round_trip(replace(problem, A=A), FEATURES)


def test_a_dead_zone_that_may_be_negative_stays():
    def held_down(m):
        m.require(1, {sum_of_largest_absolute(m): -1})

    def dear(m):
        m.require(-1, {sum_of_largest_absolute(m, count=70): 1})

    for problem in map(written, (held_down, dear)):
        assert folded(problem)[0].width == FEATURES + 1 + 60


def test_sparse_data_stays_sparse():
    writer = Writer(0, 400)
    writer.w = writer.variable(size=30)
    writer.X = sp.csr_array(np.eye(30)[np.arange(400) % 30] + np.eye(30)[np.arange(400) % 7])
    writer.X += sp.csr_array(np.eye(30)[np.arange(400) % 11])
    mirrored(writer)
    assert sp.issparse(folded(writer.problem())[1].A)
    assert_round_trip(writer.problem(), FEATURES + 30)


def test_models_without_helpers_are_turned_away_early():
    tall = insphere.Problem(*families.dense(3000, 50))
    for problem in tall, replace(tall, A=sp.csr_array(tall.A)), transport(30, 30):
        assert skeleton_if_promising(minimising(problem)) is None
