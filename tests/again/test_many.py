"""`solve_many`: each model has its own right answer, whatever the others do."""

import itertools
import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks import judge
from insphere import ModelError, Problem, solve, solve_many
from insphere._outer.again import chain, many
from insphere._outer.vertex import search
from tests.again.walks import Draws, dense, polytope, truth
from tests.oracle import assert_right, integer_model, transport


def costs(count, width=5):
    return np.random.default_rng(1).standard_normal((count, width))


def assert_all_right(models, results):
    assert len(results) == len(models)
    for k, (model, result) in enumerate(zip(models, results, strict=True)):
        assert_right(model, result, truth(model))
        assert (results.status[k], results.objective[k]) == (result.status, result.objective)
        assert np.array_equal(results.x[k, : len(model.c)], result.x)
        if result.status == "optimal":
            reduced = model.c - result.row_duals @ dense(model.A)
            assert result.reduced_costs == pytest.approx(reduced, abs=1e-6)
            value = pytest.approx(judge.objective(model, result.x), abs=1e-6)
            assert result.objective == value == result.bound


def assert_same(first, second):
    for one, other in zip(first, second, strict=True):
        for name in "status", "x", "objective", "row_duals", "reduced_costs", "ray":
            assert np.array_equal(getattr(one, name), getattr(other, name)), name


@pytest.mark.parametrize("seed", range(50))
def test_any_mix_of_keywords_is_right_and_the_same_on_any_threads(seed):
    problem, keywords, models = Draws(seed).batch(10)
    results = solve_many(problem, **keywords, threads=1)
    assert_all_right(models, results)
    assert_same(results, pickle.loads(pickle.dumps(solve_many(problem, **keywords, threads=3))))


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("rows", [30, 1500])
def test_weighted_fits_keep_their_duals_in_bits(rows, maximize):
    tall, weights = polytope(rows, 3), np.random.default_rng(0).integers(0, 4, (8, rows))
    fit = replace(tall, c=np.zeros(3), row_lower=tall.row_upper, maximize=maximize, offset=2)
    results = solve_many(fit, cost_below=weights, cost_above=weights / 4)
    for weight, result in zip(weights, results, strict=True):
        model = replace(fit, cost_below=weight, cost_above=weight / 4)
        assert not judge.faults(model, result.status, result.x, result.row_duals, None)
    assert all(isinstance(rest, chain.Block) for rest in results._rest)  # the kernel solved them


def test_a_sequence_may_hold_any_shapes():
    models = [integer_model(seed) for seed in range(30)] + [Problem([], np.zeros((2, 0)), -1)]
    results = solve_many(iter(models))
    assert_all_right(models, results)
    assert np.isnan(results.x[-1]).all()
    assert_same(results[-3:], [results[-3], results[np.int64(29)], results[30]])
    with pytest.raises(IndexError):
        results[31]


def test_lists_may_mix_kinds():
    problem = replace(polytope(20, 3), col_lower=-9, col_upper=9)
    sides = [None, 2, [None] + [1] * 19]
    matrices = [sp.csc_array(problem.A), (2 * problem.A).tolist(), np.float32(-problem.A)]
    models = [replace(problem, A=A, row_upper=b) for A, b in zip(matrices, sides, strict=True)]
    assert_all_right(models, solve_many(problem, A=matrices, row_upper=sides))


def test_a_batch_may_be_empty_or_the_problem_alone():
    problem = polytope()
    for results in solve_many([]), solve_many(problem, c=[]), solve_many(problem, c=costs(0)):
        assert (list(results), repr(results)) == ([], "<Results: no models>")
    assert_all_right([problem], solve_many(problem))
    no_rows = Problem([1], None, col_lower=1)
    assert solve_many(no_rows, c=[[2], [-1]]).status.tolist() == ["optimal", "unbounded"]


def spoilt(shape, place, value=np.nan):
    array = np.ones(shape)
    array[place] = value
    return array


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"c": spoilt((9, 5), (7, 2))}, r"model 7: c\[2\] is nan"),
        ({"A": spoilt((3, 400, 5), (2, 30, 4), np.inf)}, r"model 2: A\[30, 4\] is inf"),
        ({"A": [sp.eye_array(400, 5), np.nan * sp.eye_array(400, 5)]}, r"model 1: A\[0, 0\] is"),
        ({"A": [sp.eye_array(400, 5), sp.eye_array(400, 4)]}, r"model 1: A has shape \(400, 4\)"),
        ({"row_upper": spoilt((3000, 400), (2900, 8), -np.inf)}, r"model 2900: row_upper\[8\]"),
        ({"cost_above": [1, 2, -3]}, "model 2: cost_above is -3"),
        ({"col_lower": [0, "low"]}, "model 1: col_lower must hold real numbers"),
        ({"c": [np.ones(5), np.ones(4)]}, r"model 1: c has shape \(4,\), but needs \(5,\)"),
        ({"c": np.ones(5)}, r"c must have shape \(models, 5\)"),
        ({"c": costs(2), "col_upper": [1, 2, 3]}, "c has 2, col_upper has 3"),
        ({"tolerance": 1}, "unknown option"),
    ],
)
def test_bad_data_is_named_with_its_model(keywords, message):
    with pytest.raises(ModelError, match=message):
        solve_many(polytope(), **keywords)


def test_a_bad_sequence_is_named():
    problem = polytope()
    with pytest.raises(ModelError, match="model 1: solve_many needs a Problem"):
        solve_many([problem, None])
    with pytest.raises(ModelError, match="model 1: start has 5 entries"):
        solve_many([problem, polytope(9, 2)], start=np.zeros(5))
    with pytest.raises(ModelError, match="give c with one problem"):
        solve_many([problem], c=costs(1))


@pytest.mark.parametrize("options", [{"vertex": True}, {"method": "halpern"}, {}])
def test_options_hold_for_each_model(options):
    problem = transport(3, 4)
    c = np.abs(costs(6, 12)).round()
    results = solve_many(problem, c=c, **options | {"start": solve(problem)})
    assert_all_right([replace(problem, c=cost) for cost in c], results)
    assert all(("vertex" in result.message) == ("vertex" in options) for result in results)
    assert set(solve_many(problem, c=c, max_iterations=0).status) == {"iteration_limit"}


def test_a_slow_model_waits_for_the_others(monkeypatch):
    monkeypatch.setattr(many, "FIRST_ALLOWANCE", 1e6)
    order, keep = [], many.Results._keep
    monkeypatch.setattr(
        many.Results, "_keep", lambda *given: order.append(given[1]) or keep(*given)
    )
    models = [polytope(300, 60), polytope(9, 2), polytope(9, 2, 1)]
    assert_all_right(models, solve_many(models, threads=1, method="halpern"))
    assert order[-1] == 0


def assert_some_kept(problem, c, results, status):
    assert set(results.status) == {"optimal", status}
    for cost, result in zip(c, results, strict=True):
        if result.status == "optimal":
            assert not judge.optimum_faults(replace(problem, c=cost), result.x, result.row_duals)
    assert np.isnan(results[-1].objective)
    assert "stopped before" in results[-1].message


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("status", ["time_limit", "interrupted"])
def test_a_limit_or_ctrl_c_keeps_finished_answers(status, threads, monkeypatch):
    calls, solve_load, is_late = itertools.count(), chain.solve_load, []

    def stopping(*given):
        event = solve_load(*given)
        if next(calls) == 3:
            if status == "interrupted":
                raise KeyboardInterrupt
            is_late.append(True)
        return event

    monkeypatch.setattr(chain, "solve_load", stopping)
    monkeypatch.setattr(many.Limits, "seconds", property(lambda _: 99.0 if is_late else 0.0))
    problem, c = polytope(), costs(800)
    assert_some_kept(problem, c, solve_many(problem, c=c, time_limit=9, threads=threads), status)


def test_a_callback_stops_the_batch_or_its_error_comes_out():
    calls, problem, c = itertools.count(), polytope(), costs(200)
    results = solve_many(problem, c=c, callback=lambda _: next(calls) == 60, threads=2)
    assert_some_kept(problem, c, results, "interrupted")
    with pytest.raises(ZeroDivisionError):
        solve_many(problem, c=c, callback=lambda _: 1 / 0, threads=2)


def test_ctrl_c_in_the_search_for_a_vertex_stops_the_batch(monkeypatch):
    def ctrl_c(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(search._Search, "run", ctrl_c)
    results = solve_many(transport(3, 4), c=np.ones((5, 12)), vertex=True, threads=1)
    assert results.status.tolist() == ["optimal"] + 4 * ["interrupted"]


def test_verbose_draws_a_bar_and_no_logs(capsys):
    solve_many(polytope(), row_upper=[1, -1, 2] * 4, verbose=True)
    out, err = capsys.readouterr()
    assert not out
    assert "12/12" in err
    assert len(err.splitlines()) == 1


def test_a_batch_needs_room_for_its_answers_and_little_more():
    problem, c = polytope(5000, 5), costs(1000)
    solve_many(problem, c=c[:8], threads=2)
    tracemalloc.start()
    try:
        results = solve_many(problem, c=c, threads=2)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 0.05 * 8 * 5000 * 1000  # of the dense duals
    assert len(pickle.dumps(results)) < 500 * 1000
    assert len(pickle.dumps(solve_many(problem, c=c[:8]))) < problem.A.nbytes / 10
