"""Whole solves of models that fold."""

from dataclasses import replace

import numpy as np
import pytest

import insphere
from benchmarks import judge
from insphere._outer.limits.search import SubSolves
from insphere._transforms.expand import expanded
from insphere._transforms.folding.fold import Folding
from tests.folding import forms
from tests.folding.forms import FORMS, disguised, written
from tests.folding.models import soft_problem, with_helpers
from tests.oracle import assert_right, solve_rightly, truth


@pytest.mark.parametrize("form", FORMS, ids=lambda form: form.__name__)
def test_each_form_is_solved_folded(form, folded_only):
    solve_rightly(disguised(written(form, 5), 5))


@pytest.mark.parametrize("seed", range(16))
def test_a_soft_model_and_its_expansion_agree_with_highs(seed, request):
    problem = soft_problem(seed, rows=70)
    status, optimum = truth(with_helpers(problem))
    assert_right(problem, insphere.solve(problem), (status, optimum))
    request.getfixturevalue("folded_only")
    hard = disguised(expanded(problem), seed)
    assert solve_rightly(hard).status == status


def test_a_soft_model_may_have_helpers_too(folded_only):
    problem = written(forms.hinge)
    costs = np.where(np.arange(problem.A.shape[0]) % 9, np.inf, 0.3)
    solve_rightly(replace(problem, cost_below=costs))


def test_a_dense_matrix_folds(folded_only):
    problem = written(forms.two_slacks)
    solve_rightly(replace(problem, A=problem.A.toarray()))


def test_rows_that_cross_a_bound_prove_infeasibility(folded_only):
    def form(m):
        forms.mirrored(m)
        m.require(1, {m.w: 2}), m.require(0, {m.w: -1})

    assert solve_rightly(disguised(written(form), 1)).status == "infeasible"


def test_presolve_off_does_not_fold(monkeypatch):
    monkeypatch.delattr(Folding, "__init__")
    solve_rightly(written(forms.mirrored), presolve=False)


def test_an_answer_that_fails_its_check_is_not_returned(monkeypatch):
    undo = Folding.undo_point
    monkeypatch.setattr(Folding, "undo_point", lambda *arguments: 1.01 * undo(*arguments))
    solve_rightly(written(forms.mirrored))


def test_progress_is_in_the_users_terms(folded_only):
    problem, seen = disguised(replace(written(forms.dead_zone), offset=7), 3), []
    result = solve_rightly(problem, callback=seen.append)
    assert [one.iteration for one in seen] == [one.iteration for one in result.history]
    sign = -1 if problem.maximize else 1
    for progress in seen:
        assert progress.objective == pytest.approx(problem.c @ progress.x + problem.offset)
        assert progress.feasible
        assert not judge.point_faults(problem, progress.x)
        assert sign * progress.bound <= sign * result.objective + 1e-6


def interrupt(progress):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"max_iterations": 1}, "iteration_limit"),
        ({"callback": lambda progress: True}, "interrupted"),
        ({"callback": interrupt}, "interrupted"),
    ],
)
def test_a_stop_returns_the_best_point_restored(options, status, folded_only):
    problem = written(forms.mirrored, samples=300)
    result = insphere.solve(problem, tol=1e-12, **options)
    assert (result.status, result.iterations, result.feasible) == (status, 1, True)
    assert not judge.point_faults(problem, result.x)
    assert result.objective == pytest.approx(result.history[-1].objective)


@pytest.mark.parametrize("form", [forms.mirrored, forms.two_slacks, forms.cvar])
def test_a_start_is_carried_to_the_folded_model(form, folded_only, monkeypatch):
    problem, solves, run = disguised(written(form), 0), [], SubSolves.run
    monkeypatch.setattr(SubSolves, "run", lambda *given: solves.append(given[1:]) or run(*given))
    cold = solve_rightly(problem)
    solve_rightly(problem, start=cold)
    checker, start = solves[-1]
    assert checker.judge(start).judgement.error <= 1e-7
    assert start.memory is cold._memory is not None
    solve_rightly(replace(problem, c=problem.c * np.linspace(1, 1.1, len(problem.c))), start=cold)
    solve_rightly(problem, start=np.ones(len(problem.c)))
