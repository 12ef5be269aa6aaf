"""The compiled loop, one step at a time: its searches, working set, scans and threads."""

import itertools
import time

import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks import families, judge
from insphere import Problem
from insphere._model.engine import finished
from insphere._model.model import minimising
from insphere._rows.rows import rows_of
from insphere._runtime import team
from insphere._sphere import run as set_up
from insphere._sphere import state
from insphere._sphere.curvature import Curvature
from insphere._sphere.forms import PrimalForm
from insphere._sphere.loop import PAUSED, SETTLED, serve
from insphere._sphere.methods import project
from insphere._sphere.products import MULTIPLY
from tests.oracle import truth
from tests.sphere.test_soft import cvar, dead_zone, quantile

KINDS = [np.asarray, np.asfortranarray, sp.csr_array]


def begun(problem, threads=1):
    model = minimising(problem)
    return PrimalForm(model, rows_of(model.A, threads), None)


def settled(form, **limits):
    for _ in range(5000):
        if form.run.advance(**limits)[0] == SETTLED:
            return form.candidate()
    pytest.fail("it did not settle")


def tall(kind, shape=(6000, 12)):
    c, A, b = families.dense(*shape)
    A[np.abs(A) < (1.3 if kind is sp.csr_array else 0) * A.std()] = 0
    return Problem(c, kind(A), -np.abs(b) - 0.1, None, -50, 50)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dense", [True, False], ids=["full memory", "limited memory"])
def test_a_projection_ends_on_the_planted_vertex(kind, dense):
    rng = np.random.default_rng(0)
    A, point = rng.standard_normal((92, 23)), rng.standard_normal(23)
    upper = np.where(np.arange(92) < 23, A @ point, np.inf)
    model = minimising(Problem(np.zeros(23), kind(A), A @ point - (upper == np.inf), upper))
    steps = project(model, point + 0.1, 1e9, np.ones(23), Curvature.identity(23, dense))
    assert finished(steps) == pytest.approx(point, abs=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_the_loop_alone_reaches_the_optimum(kind):
    problem = tall(kind)
    end = settled(form := begun(problem))
    assert not judge.optimum_faults(problem, end.x, end.duals.dense(6000))
    assert form.run.state.space.run[0]["size"] < 600


@pytest.mark.parametrize("problem", [tall(np.asarray), quantile(0, m=9000), cvar(0, m=9000)])
def test_pauses_and_growing_room_change_nothing(problem, monkeypatch):
    usual = settled(begun(problem), iterations=100)
    room = set_up.SphereRun._first_rows

    def cramped(run, *arguments):
        rows, capacity = room(run, *arguments)
        return rows, capacity // 2

    assert begun(problem).run.advance(work=10.0)[0] == PAUSED
    assert settled(begun(problem), work=10.0).x.tolist() == usual.x.tolist()
    monkeypatch.setattr(set_up.SphereRun, "_first_rows", cramped)
    assert settled(begun(problem)).x == pytest.approx(usual.x)


@pytest.mark.parametrize("kind", KINDS)
def test_no_row_is_nearer_than_the_scans_have_booked(kind):
    problem = tall(kind)
    form, A = begun(problem), sp.csr_array(problem.A).toarray()
    run, lengths = form.run, np.linalg.norm(A * form.run.scale, axis=1)
    while run.advance()[0] != SETTLED:
        with np.errstate(divide="ignore"):
            slacks = (A @ run.vector(state.SCANNED) - problem.row_lower) / lengths
        booked = run.state.screening[state.CLEAR_UNTIL] - run.state.space.run[0]["travelled"]
        outside = run.state.places != state.MEMBER
        assert np.all(booked[outside] <= slacks[outside] + 1e-12)
    assert run.iterations > 2


def test_scans_skip_most_rows_once_the_moves_are_short():
    run = begun(problem := tall(np.asarray, (100_000, 20))).run
    while run.advance()[0] != SETTLED:
        pass
    assert run.work < 6 * problem.A.size


def test_a_fine_grid_does_not_fill_the_set_from_one_place():
    grid = np.linspace(-1, 1, 20_000)
    basis = np.polynomial.chebyshev.chebvander(grid, 12)
    run = begun(Problem(*families.minimax_of(basis, np.abs(grid)))).run
    run.advance()
    owners = run.state.space.lists[state.OWNERS, : run.state.space.run[0]["size"]]
    assert len(set(owners // 4000)) == 10


@pytest.mark.parametrize("make", [quantile, dead_zone, cvar])
def test_the_trail_of_a_soft_model_has_its_true_objective(make):
    problem = make(1, m=3000)
    form = begun(problem)
    settled(form)
    objective, bound, *_ = form.run.trail(form.run.iterations - 1)[0]
    assert objective == pytest.approx(truth(problem)[1])
    assert objective * (1 - 1e-6) <= bound <= objective * (1 + 1e-9)


@pytest.mark.parametrize("kind", [np.asarray, sp.csr_array])
def test_a_team_gives_the_same_answer_every_time(kind):
    problem = tall(kind, (6000, 400))
    first, second = (settled(begun(problem, threads=3)) for _ in range(2))
    assert not judge.optimum_faults(problem, first.x, first.duals.dense(6000))
    assert first.x.tolist() == second.x.tolist()


def test_a_helper_takes_the_parts_that_are_posted():
    """The test's own thread only posts the job, so any result is the helper's."""
    A, helpers = np.random.default_rng(0).standard_normal((50, 8)), team.ThreadTeam(2, work=1e9)
    run = begun(Problem(np.ones(8), A, -1)).run
    run.advance()
    space = run.state.space._replace(board=helpers.board, sums=np.zeros((2, 8)))
    space.lists[state.LISTED, :50], space.vectors[state.DIRECTION] = np.arange(50), 1
    space.run["listed"], space.run["operand"] = 50, state.DIRECTION
    deadline = time.monotonic() + 60
    with helpers.helping(serve, run.state._replace(space=space)):
        helpers.board[team.JOB], helpers.board[team.UNFINISHED] = MULTIPLY, 2
        helpers.board[team.UNCLAIMED] = 2
        while helpers.board[team.UNFINISHED] and time.monotonic() < deadline:
            time.sleep(0.001)
    normals = A * run.scale / np.linalg.norm(A * run.scale, axis=1, keepdims=True)
    assert space.facets[state.RATE, :50] == pytest.approx(normals.sum(axis=1))


@pytest.mark.parametrize(("pace_with_help", "least", "most"), [(2.0, 28, 40), (1.0, 1, 12)])
def test_help_is_kept_only_if_it_pays(pace_with_help, least, most, monkeypatch):
    monkeypatch.setattr(team, "working_time", itertools.count().__next__)
    helpers, helped = team.ThreadTeam(2, work=1e9), 0
    for _ in range(40):
        calls = []
        with helpers.helping(calls.append, None):
            pass
        helped += bool(calls)
        helpers.note(pace_with_help if calls else 1.0)
    assert least <= helped <= most
