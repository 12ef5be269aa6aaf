"""A `Solver`, whatever is done to it, answers for the model as it now stands."""

import copy
import gc
import linecache
import pickle
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

from insphere import ModelError, Problem, Solver, solve
from insphere._model import editing
from insphere._model.options import METHODS
from insphere._outer.again import solver as solver_module
from insphere._sphere.run import SphereRun
from tests.again.walks import Walk, arrays_of, assert_holds, polytope, truth
from tests.oracle import assert_right, transport


def solved(problem, **options):
    """A solver that has a run to resume."""
    solver = Solver(problem, **options)
    solver.solve(), solver.solve()
    return solver


def nudged(solver, seed=0, size=0.01):
    c = solver.problem.c
    solver.set_columns(c=c * (1 + size * np.random.default_rng(seed).standard_normal(len(c))))
    return solver


def wide(seed=0):
    tall = polytope(200, 8, seed)
    return Problem(tall.row_upper, tall.A.T, tall.c, tall.c, 0)


def fit():
    tall = polytope(600, 5)
    return replace(tall, row_lower=tall.row_upper, cost_below=1, cost_above=2)


KINDS = pytest.mark.parametrize("problem", [polytope(), wide(), fit()], ids=["tall", "wide", "fit"])


@pytest.mark.parametrize("seed", range(80))
def test_after_any_changes_the_answer_is_right_and_earlier_things_are_unchanged(seed):
    walk, results = Walk(seed), []
    problems = [(walk.first, arrays_of(walk.first))]
    for _ in range(10):
        result, expected = walk.solver.solve(), walk.expected()
        assert_right(expected, result, truth(expected))
        results.append((result, pickle.dumps(result)))
        for _ in range(walk.pick([0, 1, 1, 1, 2, 3])):
            walk.change()
        if walk.chance(0.2):
            problems.append((walk.solver.problem, copy.deepcopy(walk.arrays)))
    last = walk.solver.problem
    assert [last.row_names, last.col_names] == walk.names
    for problem, arrays in [*problems, (last, walk.arrays)]:
        assert_holds(problem, arrays)
    assert all(pickle.dumps(result) == before for result, before in results)


def test_the_users_arrays_are_not_written_and_those_of_a_change_are_not_kept():
    A, row, side = np.ones((2, 2)), np.array([[1.0, 2]]), np.array([3.0])
    solver = Solver(Problem([1, 1], A, 1))
    solver.set_rows([0], A=row, lower=side)
    solver.add_rows(row, side)
    row[:] = side[:] = 7
    assert A.tolist() == [[1, 1], [1, 1]]
    assert solver.problem.A.tolist() == [[1, 2], [1, 1], [1, 2]]
    assert solver.problem.row_lower.tolist() == [3, 1, 3]


def test_coefficients_can_be_set_after_columns_are_added():
    solver = Solver(Problem([1], [[1]], 6, None, 0))
    solver.add_columns([1], [[2]], 0)
    solver.set_rows([0], A=[1, 3])
    assert solver.solve().objective == pytest.approx(2)


def test_unnamed_rows_get_names_that_are_free():
    solver = Solver(Problem([1], [[1], [1]]))
    solver.add_rows([1], names=["r3"])
    solver.add_rows([1])
    solver.remove_rows("r0")
    assert solver.problem.row_names == ["r1", "r3", "r4"]


@pytest.mark.parametrize("problem", [polytope(3000, 20), wide()], ids=["tall", "wide"])
def test_a_small_change_resumes_the_run_and_saves_searches(problem, monkeypatch):
    solver, made, make = solved(problem), [], SphereRun.__init__
    monkeypatch.setattr(SphereRun, "__init__", lambda *a, **k: made.append(0) or make(*a, **k))
    warm = [(nudged(solver, seed).solve(), solver.problem) for seed in range(10)]
    assert len(made) <= 1
    cold = sum(solve(changed)._line_searches for _, changed in warm)
    assert sum(result._line_searches for result, _ in warm) < 0.7 * cold


def test_with_no_run_to_resume_an_unrelated_cost_is_solved_cold():
    solver, counts = solved(polytope(60, 6), method="halpern"), []
    for cost in 1.01 * solver.problem.c, -solver.problem.c:
        solver.set_columns(c=cost)
        warm, cold = solver.solve(), solve(solver.problem, method="halpern")
        counts.append((warm.iterations, cold.iterations))
    assert counts[0][0] < counts[0][1]
    assert counts[1][0] == counts[1][1]


def test_warm_solves_that_always_fail_are_rested(monkeypatch):
    monitors, make = [], solver_module.Monitor
    monkeypatch.setattr(
        solver_module, "Monitor", lambda *given: monitors.append(make(*given)) or monitors[-1]
    )

    def failing(form, judge, monitor, budget):
        monitor.work += budget

    monkeypatch.setattr("insphere._driver.warm.run_straight", failing)
    solver = Solver(polytope(3000, 60))
    for _ in range(40):
        assert solver.solve().status == "optimal"
    assert sum(monitor.work for monitor in monitors) < 1.2 * 40 * monitors[0].work


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: s.set_columns(c=[1, 2]), "c has 2 entries, but 5"),
        (lambda s: s.set_columns([1], c=1, lower=np.nan), "lower is nan"),
        (lambda s: s.set_columns([1, -4], c=1), "columns holds 1 twice"),
        (lambda s: s.set_columns("w", c=1), "none of the columns is named 'w'"),
        (lambda s: s.set_columns([0.5], c=1), "must be indices"),
        (lambda s: s.set_rows([400], upper=1), "holds 400, but there are 400 rows"),
        (lambda s: s.set_rows([0, 1], upper=[0, -np.inf]), r"upper\[1\] is -inf"),
        (lambda s: s.set_rows([0], upper=0, cost_above=-1), "cost_above is -1"),
        (lambda s: s.set_rows([0], upper=0, A=np.ones((1, 4))), "1 rows and 5 columns"),
        (lambda s: s.add_rows([1, 1, np.inf, 1, 1]), r"A\[0, 2\] is inf"),
        (lambda s: s.add_rows([[1] * 5, [1]]), "A is not an array"),
        (lambda s: s.add_rows(None), "not None"),
        (lambda s: s.add_rows(np.ones(5), names=["r7"]), "'r7' is in use"),
        (lambda s: s.add_columns(None, np.ones(400)), "c"),
        (lambda s: s.add_columns([1, 1], sp.eye_array(400, 1)), "c has 2 entries, but 1"),
        (lambda s: s.remove_rows(None), "say which rows"),
        (lambda s: s.remove_columns([True, False]), "mask of length 5"),
        (lambda s: s.solve(start=[1, 2]), "start has 2 entries"),
        (lambda s: s.solve(tolerance=1), "unknown option"),
        (lambda s: s.solve(callback=lambda _: s.set_columns(c=1)), "a callback cannot"),
        (lambda s: s.solve(callback=lambda _: s.solve()), "a callback cannot"),
    ],
)
def test_a_bad_call_is_named_and_changes_nothing(change, message):
    solver = solved(problem := polytope())
    with pytest.raises(ModelError, match=message):
        change(solver)
    assert_holds(solver.problem, arrays_of(problem))
    assert solver.problem.row_names is None
    assert_right(problem, solver.solve())


def interrupted(call, line, folders):
    """Whether Ctrl-C came, as it does before this line of those that are run in these folders."""
    lines, tracer = iter(range(10**9)), sys.gettrace()

    def trace(frame, event, _):
        if not any(folder in frame.f_code.co_filename for folder in folders):
            return None
        if event == "line" and takes_signals(frame) and next(lines) == line:
            raise KeyboardInterrupt
        return trace

    def takes_signals(frame):
        """Python acts on none as it leaves a `with` block, or begins a `finally`."""
        before, this = linecache.getlines(frame.f_code.co_filename)[frame.f_lineno - 2 :][:2]
        return not this.strip().startswith("with ") and before.strip() != "finally:"

    sys.settrace(trace)
    try:
        call()
    except KeyboardInterrupt:
        pass
    finally:
        sys.settrace(tracer)
    return next(lines) > line


@pytest.mark.parametrize(
    "change",
    [
        lambda s: s.set_columns([0, 1], c=[3, -3], lower=-0.1, upper=0.1),
        lambda s: s.set_rows([2], A=np.ones(3), upper=-0.1, cost_above=1),
        lambda s: s.add_rows(-s.problem.c, upper=0.1, cost_above=9),
        lambda s: s.add_columns([1], np.ones(12), -1, 1),
        lambda s: s.remove_rows([0, 5]),
        lambda s: s.remove_columns([0]),
        lambda s: s.solve(),
    ],
)
def test_ctrl_c_at_any_line_leaves_the_old_model_or_the_new_one(change):
    problem, line = replace(polytope(12, 3), col_lower=-5, col_upper=5), 0
    change(whole := Solver(problem))
    outcomes = [(arrays_of(each), truth(each)) for each in (problem, whole.problem)]
    folders = editing.__file__, str(Path(solver_module.__file__).parent)
    while interrupted(partial(change, solver := solved(problem)), line, folders):
        result, now, line = solver.solve(), arrays_of(solver.problem), line + 1
        is_same = [all(np.array_equal(now[k], arrays[k]) for k in now) for arrays, _ in outcomes]
        assert_right(solver.problem, result, outcomes[is_same.index(True)][1])
    assert line > 10


@KINDS
@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda solver: pickle.loads(pickle.dumps(solver))]
)
def test_a_copy_goes_its_own_way(problem, clone):
    solver = nudged(solved(problem, vertex=True))
    before, twin = arrays_of(solver.problem), clone(solver)
    assert_holds(twin.problem, before)
    assert "vertex" in twin.solve().message
    nudged(twin, 1, 0.1).remove_rows([0])
    assert_holds(solver.problem, before)
    for each in twin, solver:
        assert_right(each.problem, each.solve())


def test_threads_that_share_a_solver_take_turns():
    solver = Solver(problem := polytope())
    optimum = truth(problem)[1]

    def work(seed):
        for row in np.random.default_rng(seed).standard_normal((25, 5)):
            (added,) = solver.add_rows(row, upper=1e3)
            assert solver.solve().objective == pytest.approx(optimum)
            assert np.array_equal(solver.problem.A[added], row)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(4)))
    assert solver.problem.A.shape == (500, 5)


@KINDS
def test_watching_changes_nothing(problem, capsys):
    seen = []
    watched = nudged(solved(problem), size=0.3).solve(callback=seen.append, verbose=True)
    assert np.array_equal(watched.x, nudged(solved(problem), size=0.3).solve().x)
    assert [progress.iteration for progress in seen] == [*range(1, watched.iterations + 1)]
    assert watched.message in capsys.readouterr().err


def ctrl_c(progress):
    raise KeyboardInterrupt


@KINDS
@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"time_limit": 0}, "time_limit"),
        ({"max_iterations": 1}, "iteration_limit"),
        ({"callback": lambda progress: True}, "interrupted"),
        ({"callback": ctrl_c}, "interrupted"),
    ],
)
def test_a_limit_holds_for_one_solve(problem, options, status):
    solver = nudged(solved(problem), size=0.5)
    stopped = solver.solve(**options)
    assert stopped.status in (status, "optimal" if stopped.iterations else status)
    assert stopped.iterations <= 1
    assert_right(solver.problem, solver.solve())


def test_a_solve_goes_on_from_where_a_limit_stopped_the_last():
    solver = Solver(problem := polytope(2000, 30), max_iterations=3)
    assert solver.solve().status == "iteration_limit"
    assert_right(problem, [solver.solve() for _ in range(10)][-1])


@pytest.mark.parametrize("method", METHODS)
def test_each_method_takes_changes(method):
    solver = Solver(replace(polytope(30, 3), col_lower=-5, col_upper=5), method=method)
    for change in (
        partial(nudged, solver),
        lambda: solver.add_rows(solver.problem.c, lower=-0.5),
        lambda: solver.add_columns([1], np.ones(31), -1, 1),
        lambda: solver.remove_rows(slice(3)),
        lambda: solver.remove_columns(0),
    ):
        change()
        assert_right(solver.problem, result := solver.solve())
        assert method in ("auto", result.method)


def test_a_warm_solve_goes_on_to_a_vertex():
    solver = solved(transport(4, 5), vertex=True)
    solver.set_columns(c=1)
    x = solver.solve().x
    assert x == pytest.approx(x.round(), abs=1e-6)


def test_a_folding_fit_follows_changes_to_its_matrix():
    tall, helpers = polytope(200, 4), sp.eye_array(200)
    matrix, y = sp.block_array([[tall.A, helpers], [-tall.A, helpers]]), tall.row_upper
    solver = solved(Problem(np.r_[np.zeros(4), np.ones(200)], matrix, np.r_[y, -y]))
    for change in (
        partial(nudged, solver),
        lambda: solver.set_rows([0], lower=9),
        lambda: solver.set_columns([0], lower=1),
        lambda: solver.set_rows([1], A=3 * solver.problem.A[[1]]),
        lambda: solver.remove_rows([5, 205]) or solver.remove_columns([9]),
    ):
        change()
        assert_right(solver.problem, result := solver.solve())
        assert_right(solver.problem, solver.solve(start=result))


def test_memory_is_flat():
    solver, rng, held = solved(polytope()), np.random.default_rng(0), []
    tracemalloc.start()
    try:
        for count in 100, 300:
            for row in rng.standard_normal((count, 5)):
                solver.set_columns(c=row)
                solver.solve()
                added = solver.add_rows(-row, upper=0.5)
                solver.solve()
                solver.remove_rows(added)
            gc.collect()
            # The interpreter has a cache of short strings, which takes long to fill.
            sizes = (trace.size for trace in tracemalloc.take_snapshot().traces)
            held.append(sum(size for size in sizes if size > 80))
    finally:
        tracemalloc.stop()
    assert held[1] - held[0] < 30_000


def test_a_start_may_have_fewer_columns():
    problem = polytope(2000, 30)
    first = solve(
        replace(problem, c=problem.c[:-1], A=problem.A[:, :-1], col_lower=None, col_upper=None)
    )
    before = pickle.dumps(first)
    assert_right(problem, result := solve(problem, start=first))
    assert np.array_equal(result._memory.scale[:-1], first._memory.scale)
    assert pickle.dumps(first) == before
