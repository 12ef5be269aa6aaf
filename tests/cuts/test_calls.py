"""The oracle is the user's code: what it is given, what it may return, and how a solve stops."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import insphere
from benchmarks import judge
from insphere._driver import monitor
from insphere._outer.cuts import planes
from insphere.adapters import _shared
from tests.cuts.oracles import INF, ball, hidden, polytope, solve_checked
from tests.oracle import truth


def until(count, oracle, then):
    """Call number `count` goes to `then`, and so do all later ones."""
    calls = []
    return lambda x: (calls.append(x) or oracle if len(calls) + 1 < count else then)(x)


def raising(error):
    def oracle(x):
        raise error

    return oracle


@pytest.mark.parametrize("kind", [ValueError, StopIteration, insphere.ModelError, SystemExit])
def test_its_exceptions_pass_through(kind):
    (problem, oracle, _), error = ball(), kind("mine")
    with pytest.raises(kind) as raised:
        insphere.solve(problem, oracle=until(3, oracle, raising(error)))
    assert raised.value is error


def test_it_runs_under_the_callers_rules_for_floats():
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        insphere.solve(ball()[0], oracle=lambda x: np.ones(1) / 0)


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (False, "None or"),
        (np.eye(3), "None or"),
        (([[1, 1, 1]], 0), "None or"),
        ((None, 0, 1), "A must be a matrix"),
        (([[1, 1]], 0, 1), "3 columns"),
        (([[1, 1, 1], [1]], 0, 1), "A "),
        (([["a", 1, 1]], 0, 1), "A "),
        (([[1j, 1, 1]], 0, 1), "A "),
        (([[1, np.nan, 1]], 0, 1), "nan"),
        ((sp.csr_array([[1, INF, 1]]), 0, 1), "inf"),
        ((aslinearoperator(np.eye(3)), 0, 1), "its rows must be in memory"),
        (([[1, 1, 1]], [0, 0], 1), "lower"),
        (([[1, 1, 1]], np.nan, 1), "lower"),
        (([[1, 1, 1]], INF, None), "lower"),
        (([[1, 1, 1]], 0, [np.nan]), "upper"),
    ],
)
def test_a_bad_answer_names_the_call(answer, words):
    problem, oracle, _ = ball()
    with pytest.raises(insphere.ModelError, match=f"^call 3 of the oracle: .*{words}"):
        insphere.solve(problem, oracle=until(3, oracle, lambda x: answer))


@pytest.mark.parametrize(
    "layout", [list, lambda A: A[0], np.int8, np.float32, sp.coo_matrix, sp.csc_array]
)
def test_rows_may_come_in_any_form(layout):
    whole = insphere.Problem([-1, -1], [[2, 1], [1, 2], [-1, 0], [0, -1]], None, 3)
    problem, oracle = hidden(whole)
    solve_checked(problem, lambda x: (c := oracle(x)) and (layout(c[0]), *c[1:]), ("optimal", -2))


@pytest.mark.parametrize("layout", [np.array, sp.csr_array])
def test_it_may_spoil_x_and_reuse_its_arrays(layout):
    (problem, oracle, optimum), A, upper = ball(), layout(np.ones((1, 3))), np.zeros(1)

    def thrifty(x):
        cut, x[:] = oracle(x), np.nan
        if cut is None:
            return None
        (A.data if sp.issparse(A) else A)[:], upper[:] = cut[0][0], cut[2]
        return A, None, upper

    result = insphere.solve(problem, oracle=thrifty)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))
    assert np.square(sp.csr_array(result.cuts.A).toarray()).sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize("maximize", [False, True])
def test_progress_is_true_and_a_limit_returns_the_best_point_passed(maximize):
    whole, sign = replace(polytope(3, 3000, 8), maximize=maximize, offset=5), 1 - 2 * maximize
    (problem, oracle), optimum, seen, passed = hidden(whole), truth(whole)[1], [], []

    def watched(x):
        if (cuts := oracle(x)) is None:
            passed.append(sign * judge.objective(whole, x))
        return cuts

    full = insphere.solve(problem, oracle=oracle, callback=seen.append)
    assert [one.iteration for one in seen] == list(range(1, full.iterations + 1))
    for progress in seen:
        assert progress.objective == pytest.approx(judge.objective(whole, progress.x))
        assert sign * progress.bound <= sign * optimum + 1e-7
        assert not (progress.feasible and judge.point_faults(whole, progress.x))
    start = insphere.centre(whole).centre
    early = insphere.solve(problem, oracle=watched, start=start, max_iterations=12)
    assert (early.status, early.iterations, early.feasible) == ("iteration_limit", 12, True)
    assert sign * early.objective == pytest.approx(min(passed))
    assert not judge.point_faults(whole, early.x)


@pytest.mark.parametrize(
    ("limit", "status"),
    [({"max_iterations": 0}, "iteration_limit"), ({"time_limit": 0}, "time_limit")],
)
def test_a_limit_of_zero_asks_nothing(limit, status):
    result = insphere.solve(ball()[0], oracle=lambda x: pytest.fail("asked"), **limit)
    assert (result.status, result.feasible, result.bound) == (status, False, -INF)
    assert result.cuts.A.shape == (0, 3)


@pytest.mark.parametrize("oracle", [ball()[1], lambda x: None], ids=["ball", "along a ray"])
def test_no_call_begins_after_the_time_limit(oracle, monkeypatch):
    """The clock here counts calls."""
    calls, problem = [], ball()[0]
    monkeypatch.setattr(monitor, "working_time", lambda: len(calls))
    insphere.solve(problem, oracle=lambda x: calls.append(x) or oracle(x))
    for limit in range(1, min(len(calls), 14)):
        calls.clear()
        result = insphere.solve(
            problem, oracle=lambda x: calls.append(x) or oracle(x), time_limit=limit
        )
        assert (result.status, len(calls)) == ("time_limit", limit)


@pytest.mark.parametrize("count", [1, 20])
def test_ctrl_c_in_the_oracle(count):
    problem, oracle, optimum = ball()
    result = insphere.solve(problem, oracle=until(count, oracle, raising(KeyboardInterrupt)))
    assert result.status == "interrupted"
    assert result.bound <= optimum
    assert len(result.cuts.duals) == result.cuts.A.shape[0]


def test_a_callback_can_stop_it():
    problem, oracle, _ = ball()
    result = insphere.solve(problem, oracle=oracle, callback=lambda now: now.iteration == 4)
    assert (result.status, result.iterations) == ("interrupted", 4)


def test_the_log_has_only_the_outer_solve_and_changes_nothing(capsys):
    problem, oracle, _ = ball()
    result = insphere.solve(problem, oracle=oracle, verbose=True)
    assert capsys.readouterr().err.count(result.message) == 1
    assert np.array_equal(result.x, insphere.solve(problem, oracle=oracle).x)


@pytest.mark.parametrize("seed", range(4))
def test_idle_cuts_and_old_points_are_dropped(monkeypatch, seed):
    """Each call gives ten tangents, of which one matters."""
    (problem, _, optimum), rng, held = ball([0] * 14), np.random.default_rng(seed), []
    advance = planes.CuttingPlanes.advance

    def counted(self):
        held.append((len(self.master.tags), len(self._visited)))
        return advance(self)

    def wasteful(x):
        normals = np.r_[[x], rng.standard_normal((9, 14))]
        return normals, None, np.linalg.norm(normals, axis=1)

    monkeypatch.setattr(planes.CuttingPlanes, "advance", counted)
    rounds = solve_checked(problem, wasteful, ("optimal", optimum), tol=1e-10).iterations
    assert np.all(np.max(held, axis=0) < [10 * 0.8 * rounds, rounds / 2])


def test_the_result_can_be_pickled_though_the_oracle_cannot():
    problem, oracle, _ = ball()
    result = insphere.solve(problem, oracle=oracle)
    copy = pickle.loads(pickle.dumps(result))
    assert np.array_equal(copy.cuts.A, result.cuts.A)
    assert np.array_equal(copy.cuts.duals, result.cuts.duals)
    assert insphere.solve(polytope()).cuts is None


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda p, f: insphere.solve(p, oracle=3), "must be a function"),
        (lambda p, f: insphere.solve(p, oracle=f, vertex=True), "vertex"),
        (lambda p, f: insphere.solve(insphere.Problem([], None), oracle=f), "column"),
        (lambda p, f: insphere.solve(replace(p, A=aslinearoperator(p.A)), oracle=f), "in memory"),
        (lambda p, f: insphere.solve_many(p, c=[p.c], oracle=f), "solve_many"),
        (lambda p, f: insphere.solve_many([p], oracle=f), "solve_many"),
        (lambda p, f: insphere.linprog(p.c, options={"oracle": f}), "insphere.solve"),
        (lambda p, f: _shared.checked({"oracle": f}), "insphere.solve"),
    ],
)
def test_what_cannot_take_an_oracle_says_so(call, words):
    with pytest.raises(insphere.ModelError, match=words):
        call(polytope(), lambda x: None)


def test_a_small_memory_map_is_read(tmp_path):
    whole = polytope()
    np.save(tmp_path / "rows.npy", whole.A[:50])
    problem, oracle = hidden(whole, 50)
    mapped = replace(problem, A=np.load(tmp_path / "rows.npy", mmap_mode="r"))
    solve_checked(mapped, oracle, truth(whole))
