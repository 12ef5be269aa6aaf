"""Limits on a sum of helpers."""

from dataclasses import replace

import numpy as np
import pytest

import insphere
from benchmarks import judge
from tests.folding import forms
from tests.folding.forms import FEATURES, INF, disguised, written
from tests.oracle import solve_rightly, truth

pytestmark = pytest.mark.usefixtures("either_search")


def seek_return(m):
    mean = m.variable(-1, size=1)
    m.require(0, {m.w: forms.returns(m).mean(axis=0)[None], mean: -1}, 0)


def cvar_limit(m):
    seek_return(m), forms.fully_invested(m)
    return forms.shortfalls(m)


def cvar_limit_without_budget(m):
    """Positively homogeneous: at any price for the limit, the optimum is 0 or there is none."""
    seek_return(m), m.require(0, {m.w: 1})
    m.require(0.1, {m.w: np.ones((1, FEATURES))})
    return forms.shortfalls(m)


def errors(m):
    return {m.absolute(): np.full((1, m.samples), 1 / m.samples)}


def error_budget(m):
    t = m.variable(1, size=FEATURES)
    m.require(0, {t: 1, m.w: 1}), m.require(0, {t: 1, m.w: -1})
    return errors(m)


def extreme_coefficient(m):
    """Without its limit this has no optimum."""
    m.require(0, {m.w: np.eye(1, FEATURES, 1), m.variable(1, size=1): -1}, 0)
    return errors(m)


def slacks_in_budget(m):
    u, v = m.variable(0, 0), m.variable(0, 0)
    m.require(m.y, {m.w: m.X, u: 1, v: -1}, m.y)
    m.require(0, {m.w: np.eye(1, FEATURES, 1), m.variable(1, -9, size=1): -1}, 0)
    return dict.fromkeys((u, v), np.full((1, m.samples), 1 / m.samples))


def helpers_on_both_sides(m):
    m.above(m.variable(1, 0), 1, 0.5)
    return errors(m)


def same_helpers_on_both_sides(m):
    t = m.absolute(np.linspace(0.1, 2, m.samples) ** 3)
    return {t: np.full((1, m.samples), 1 / m.samples)}


LIMITED = [
    *(cvar_limit, cvar_limit_without_budget, error_budget, extreme_coefficient, slacks_in_budget),
    *(helpers_on_both_sides, same_helpers_on_both_sides),
]


def limited(form, factor, seed=0, samples=60):
    """The last row is the limit, at this factor times the least that its sum can be."""
    problem = written(lambda m: m.require(-INF, form(m), INF), seed, samples)
    least = truth(replace(problem, c=problem.A[[-1]].toarray()[0]))[1]
    return with_limit(problem, least + (factor - 1) * abs(least))


def with_limit(problem, most):
    return replace(problem, row_upper=np.r_[problem.row_upper[:-1], most])


@pytest.mark.parametrize("factor", [0.9, 1.002, 1.3, 50])
@pytest.mark.parametrize("form", LIMITED, ids=lambda form: form.__name__)
def test_a_limit_that_is_impossible_binding_or_slack(form, factor):
    seed = int(1000 * factor)
    result = solve_rightly(disguised(limited(form, factor, seed), seed))
    assert result.status == ("infeasible" if factor < 1 else "optimal")


def test_a_slack_limit_leaves_the_exact_vertex():
    weights = solve_rightly(limited(cvar_limit, 50)).x[:FEATURES]
    assert sorted(weights) == pytest.approx([0, 0, 0, 1], abs=1e-13)


@pytest.mark.parametrize("form", [cvar_limit, helpers_on_both_sides])
def test_a_limit_that_can_just_be_met(form):
    solve_rightly(limited(form, 1))


def test_other_rows_may_be_at_odds():
    def form(m):
        m.require(2, {m.w: np.ones((1, FEATURES))})
        m.require(-INF, cvar_limit(m), 1)

    assert solve_rightly(written(form)).status == "infeasible"


@pytest.mark.parametrize("priced", [0, 1])
def test_the_objective_may_be_unbounded_within_the_limit(priced):
    def form(m):
        s = m.variable(-1, size=1)
        z = m.variable(0, 0)
        m.require(m.y, {m.w: m.X, s: np.ones((m.samples, 1)), z: 1})
        m.require(-INF, {z: np.ones((1, m.samples))}, 5)
        if priced:
            m.above(m.variable(0.1, 0))

    assert solve_rightly(written(form)).status == "unbounded"


def test_a_limit_that_only_names_the_objective():
    def form(m):
        m.require(-INF, {**errors(m), m.variable(1, size=1): -1 * np.ones((1, 1))}, 0)

    solve_rightly(written(form))


def test_a_limit_with_two_sides():
    problem = limited(cvar_limit, 1.3)
    solve_rightly(disguised(replace(problem, row_lower=np.r_[problem.row_lower[:-1], -1]), 0))


def test_two_limits():
    def form(m):
        m.require(-INF, forms.shortfalls(m, level=0.5), 0.003)
        return cvar_limit(m)

    solve_rightly(limited(form, 1.3))


def test_a_sweep_of_the_limit_is_warm():
    problem = limited(cvar_limit, 1.1, samples=200)
    first = solve_rightly(problem)
    moved = with_limit(problem, problem.row_upper[-1] * 1.001)
    assert solve_rightly(moved, start=first).iterations < solve_rightly(moved).iterations
    solve_rightly(with_limit(problem, problem.row_upper[-1] / 2), start=first)
    solve_rightly(with_limit(problem, problem.row_upper[-1] * 50), start=first)


@pytest.mark.parametrize("form", [cvar_limit, helpers_on_both_sides])
def test_progress_under_a_limit_is_in_the_users_terms(form):
    problem, seen = replace(limited(form, 1.1), offset=3), []
    result = solve_rightly(problem, callback=seen.append)
    for progress in seen:
        assert progress.objective == pytest.approx(problem.c @ progress.x + 3)
        assert progress.bound <= result.objective + 1e-7
        assert not (progress.feasible and judge.point_faults(problem, progress.x))
    early = insphere.solve(problem, callback=lambda progress: progress.feasible)
    assert early.feasible
    assert not judge.point_faults(problem, early.x)
