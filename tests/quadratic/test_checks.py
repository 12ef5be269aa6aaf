"""Both sides of each tolerance in which Q has a part."""

import numpy as np
import pytest

from benchmarks import judge
from insphere import Problem
from insphere._checks.judge import Judge
from insphere._checks.rays import proves_unbounded
from insphere._model.model import NO_WEIGHTS, minimising
from insphere._rows.rows import rows_of
from tests.quadratic.models import only_matvec

TOL = 1e-8
both_kinds = pytest.mark.parametrize("wrap", [np.array, only_matvec])
both_sides = pytest.mark.parametrize(("share", "passes"), [(0.5, True), (2, False)])


def judged(problem, x):
    model = minimising(problem)
    return Judge(model, rows_of(model.A), TOL, problem.offset).optimum(x, NO_WEIGHTS)


@both_sides
@pytest.mark.parametrize("size", [1, 1e-12])
def test_a_reduced_cost_is_that_of_the_gradient(size, share, passes):
    """A tiny Q is judged as if scaled up."""
    problem = Problem([0], np.zeros((0, 1)), Q=[size])
    assert (judged(problem, [share * TOL]).dual_error <= TOL) == passes


@both_sides
def test_a_far_origin_excuses_little(share, passes):
    """Terms of 1e6 add 10 to the size of the reduced cost."""
    problem = Problem([-1e6], np.zeros((0, 1)), Q=[1])
    assert (judged(problem, [1e6 + share * 11 * TOL]).dual_error <= TOL) == passes


@both_kinds
@both_sides
def test_the_gap_is_that_of_the_tangent(wrap, share, passes):
    """At a little above 1, the tangent of (x - 1)² / 2 falls by that little towards 0."""
    problem = Problem([-1], np.zeros((0, 1)), col_lower=0, offset=0.5, Q=wrap(np.eye(1)))
    judgement = judged(problem, [1 + share * TOL])
    assert judgement.dual_error == 0
    assert (judgement.gap_error <= TOL) == passes
    assert judgement.bound <= -0.5


def test_the_linear_optimum_does_not_pass():
    problem = Problem([-1], np.zeros((0, 1)), col_lower=0, col_upper=3, Q=[1])
    assert judged(problem, [3]).error > 0.1
    assert judge.optimum_faults(problem, np.array([3.0]), np.zeros(0))
    assert not judge.optimum_faults(problem, np.array([1.0]), np.zeros(0), -0.5)


@both_kinds
@both_sides
def test_a_ray_may_bend_only_by_rounding(wrap, share, passes):
    Q = wrap(np.array([[1.0, -1.0], [-1.0, 1.0]]))
    model = minimising(Problem([-1, 0], np.zeros((0, 2)), Q=Q))
    assert proves_unbounded(model, rows_of(model.A), np.array([1, 1 - share * 2e-11])) == passes


@both_kinds
def test_no_curvature_is_too_slight_to_stop_a_ray(wrap):
    model = minimising(Problem([-1, 0], np.zeros((0, 2)), Q=wrap(np.diag([1e-30, 1]))))
    assert not proves_unbounded(model, rows_of(model.A), np.array([1.0, 0.0]))


def test_the_outside_judge_refuses_a_bent_ray():
    problem = Problem([-1, -1], np.zeros((0, 2)), Q=[1, 0])
    assert judge.unboundedness_faults(problem, np.zeros(2), np.array([1.0, 1.0]))
    assert not judge.unboundedness_faults(problem, np.zeros(2), np.array([0.0, 1.0]))
