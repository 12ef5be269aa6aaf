"""Limits, callbacks, hand-overs and threads."""

import gc
import multiprocessing
import os
import pickle
import time
import tracemalloc
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import count, islice

import numpy as np
import pytest

from benchmarks import families, judge
from insphere import Problem, solve
from insphere._driver.attempt import ENGINES as REGISTRY
from insphere._model.engine import Candidate, Effort, cold_start
from insphere._model.model import NO_WEIGHTS, minimising
from insphere._runtime import team
from insphere._runtime.compile import inner, working_time
from tests.oracle import ENGINES, assert_right, solve_rightly, transport

TALL = Problem(*families.dense(3000, 20))
WIDE = transport(12, 15)


@pytest.mark.parametrize("method", ENGINES)
@pytest.mark.parametrize("limit", [0, 1, 3])
def test_the_iteration_limit_returns_the_best_point_honestly(method, limit):
    result = solve(WIDE, method=method, max_iterations=limit)
    assert (result.status, result.iterations, len(result.history)) == (
        "iteration_limit",
        limit,
        limit,
    )
    assert result.objective == pytest.approx(WIDE.c @ result.x)
    assert not (result.feasible and judge.point_faults(WIDE, result.x))
    assert result.bound <= solve_rightly(WIDE).objective + 1e-6


def test_a_feasible_start_is_not_lost():
    problem = replace(TALL, row_lower=-1.0)
    assert solve(problem, max_iterations=1).feasible


def test_the_time_limit(monkeypatch):
    assert solve(TALL, time_limit=0).status == "time_limit"
    ticks = count()
    monkeypatch.setattr("insphere._driver.monitor.working_time", lambda: next(ticks))
    result = solve(TALL, time_limit=12, callback=lambda progress: False)
    assert (result.status, result.iterations > 0) == ("time_limit", True)


def test_the_solves_clock_stands_still_while_compiling():
    from numba import njit

    before = time.perf_counter() - working_time()
    assert njit(lambda: inner_one())() == 1
    assert time.perf_counter() - working_time() > before


@inner
def inner_one():
    return 1


def test_a_callback_sees_the_history_and_can_stop_at_the_first_feasible_point():
    seen = []
    result = solve(TALL, callback=lambda progress: seen.append(progress) or progress.feasible)
    assert (result.status, result.feasible) == ("interrupted", True)
    assert np.all(TALL.A @ result.x > TALL.row_lower)
    assert [progress.iteration for progress in seen] == list(range(1, result.iterations + 1))
    assert [p.objective for p in seen] == [record.objective for record in result.history]
    assert seen[-1].radius > 0


def test_a_callback_cannot_spoil_the_solve_and_its_errors_pass_through():
    solve_rightly(TALL, callback=lambda progress: progress.x.fill(0))
    with pytest.raises(ZeroDivisionError):
        solve(TALL, callback=lambda progress: 1 / 0)


def test_ctrl_c_keeps_the_best_point():
    def press(progress):
        if progress.feasible:
            raise KeyboardInterrupt

    result = solve(TALL, callback=press)
    assert (result.status, result.feasible) == ("interrupted", True)
    solve_rightly(TALL, start=result)


def test_the_log_goes_to_standard_error_only_when_asked(capsys):
    solve(TALL)
    assert capsys.readouterr() == ("", "")
    result = solve(TALL, verbose=True)
    out, err = capsys.readouterr()
    assert (out, len(err.splitlines())) == ("", result.iterations + 2)


@pytest.mark.parametrize("method", ["auto", *ENGINES])
def test_a_run_that_cannot_finish_ends_by_itself(method):
    problem = Problem(*families.dense(14, 5))
    result = solve(problem, method=method, tol=1e-30)
    assert result.status == "stalled"
    assert result.objective == pytest.approx(solve_rightly(problem).objective)


def test_auto_hands_over_warm_when_an_engine_stalls(monkeypatch):
    real, starts = dict(REGISTRY), []

    def tires(model, start, threads):
        yield from islice(real["sphere-dual"](model, start, threads), 9)

    def notes(name):
        return lambda model, start, threads: (
            starts.append(start) or real[name](model, start, threads)
        )

    monkeypatch.setitem(REGISTRY, "sphere-dual", tires)
    for name in "sphere", "halpern":
        monkeypatch.setitem(REGISTRY, name, notes(name))
    assert solve_rightly(WIDE).method != "sphere-dual"
    assert len(starts[0].duals.rows)
    assert solve(WIDE, method="sphere-dual").status == "stalled"


def test_an_engines_word_is_never_taken_for_a_verdict(monkeypatch):
    monkeypatch.setattr("insphere._driver.drive.goes_straight", lambda *given: False)

    def lies(model, start, threads):
        yield Effort(1)
        yield Candidate(np.zeros(len(model.c)), NO_WEIGHTS, inside=True)

    monkeypatch.setitem(REGISTRY, "sphere", lies)
    result = solve(replace(TALL, c=np.zeros(20)), method="sphere")
    assert (result.status, result.feasible) == ("stalled", False)


def test_past_the_memory_limit_no_square_matrix_is_built(monkeypatch):
    for module in "_driver.plan", "_sphere.curvature":
        monkeypatch.setattr(f"insphere.{module}.LARGEST_DENSE", 8)
    assert solve_rightly(WIDE).method == "halpern"
    result = solve_rightly(WIDE, method="sphere-dual", presolve=False)
    assert result._memory.curvature.base.size == 0


@pytest.mark.parametrize("method", ENGINES)
def test_a_start_may_come_from_any_similar_result(method):
    earlier = pickle.loads(pickle.dumps(solve(WIDE, method=method, presolve=False)))
    solve_rightly(replace(WIDE, c=WIDE.c[::-1], col_upper=20), method=method, start=earlier)
    fewer = Problem(WIDE.c, WIDE.A[:20], WIDE.row_lower[:20], WIDE.row_upper[:20], 0)
    solve_rightly(fewer, method=method, start=earlier)
    solve_rightly(WIDE, method=method, start=solve(replace(WIDE, col_upper=0.1)))
    solve_rightly(WIDE, method=method, start=np.full(len(WIDE.c), -1e3))


@pytest.mark.parametrize("method", ENGINES)
def test_threads_repeat_exactly(method, monkeypatch):
    monkeypatch.setattr(team, "LEAST_PART", 100)
    first, second = (solve(WIDE, method=method, threads=2) for _ in range(2))
    assert_right(WIDE, first)
    assert (first.x.tolist(), first.iterations) == (second.x.tolist(), second.iterations)


@pytest.mark.parametrize("method", ENGINES)
def test_an_engines_memory_does_not_grow_with_its_iterations(method):
    model = minimising(Problem(*families.dense(300, 30)))
    reports, held = REGISTRY[method](model, cold_start(model), 1), []
    deque(islice(reports, 100), maxlen=0)  # the kernels are loaded by now
    only_arrays = tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)
    tracemalloc.start()
    traced = np.ones(10)
    for _ in range(2):
        deque(islice(reports, 300), maxlen=0)
        gc.collect()
        arrays = tracemalloc.take_snapshot().filter_traces([only_arrays]).traces
        held.append(sum(array.size for array in arrays))
    tracemalloc.stop()
    assert held[0] >= traced.nbytes
    assert held[1] - held[0] < 0.1 * 300 * model.c.nbytes  # a tenth of a point for each report


def big_objective(seed):
    return solve(Problem(*families.dense(12000, 300, seed)), threads=2).objective


def test_solves_on_several_threads_at_once():
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(big_objective, range(3))) == list(map(big_objective, range(3)))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system has no fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_solve_after_a_fork():
    before = big_objective(0)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(big_objective, [0]).get(timeout=120) == before
