"""Soft rows in a file or on Dask, with a band that holds a small share of them."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks import judge
from insphere import solve
from insphere._model.kinds import is_mapped
from insphere._outer.streamed import pool
from tests.streamed import soft_models
from tests.streamed.test_kinds import gathered

ROWS, COLUMNS = 20_000, 4


@pytest.fixture(autouse=True)
def heights(monkeypatch):
    """Keeps the band small, and lists the height of each model that is solved in memory."""
    monkeypatch.setattr("insphere._outer.streamed.band.MOST_NUMBERS", 0)
    heights, solve_pool = [], pool.solve_in_memory

    def noting(model, *rest):
        heights.append(model.A.shape[0])
        return solve_pool(model, *rest)

    monkeypatch.setattr(pool, "solve_in_memory", noting)
    return heights


def made(model):
    return model(np.random.default_rng(0), ROWS, COLUMNS)


def assert_proved(problem, result, status="optimal"):
    """The judge recomputes the proof from the model's own arrays."""
    result = gathered(result)
    assert result.status == status
    assert not judge.faults(problem, status, result.x, result.row_duals, result.ray)
    assert result.objective == pytest.approx(judge.objective(problem, result.x), 1e-12, 1e-9)
    if status == "optimal":
        costs = problem.c - result.row_duals @ problem.A
        assert result.reduced_costs == pytest.approx(costs, abs=1e-6)
        assert result.bound == pytest.approx(result.objective, rel=1e-8, abs=1e-8)


@pytest.mark.parametrize("model", soft_models.MODELS)
def test_each_model_is_proved_in_a_few_scans(model, mapped, heights):
    problem = made(model)
    result = solve(replace(problem, A=mapped(problem.A)))
    verdict = model.__name__ if model.__name__ in ("unbounded", "infeasible") else "optimal"
    assert_proved(problem, result, verdict)
    if verdict == "optimal":
        assert result.history[-1].objective == result.objective
    assert result.iterations <= 7
    assert max(heights) < ROWS / 2


@pytest.mark.parametrize("seed", [*range(10, 46), 453, 780])  # ties crowd the last two
def test_random_models_end_as_in_memory(seed):
    problem = soft_models.random_model(seed)
    result = solve(replace(problem, A=da.from_array(problem.A, chunks=(6000, -1))), threads=1)
    assert_proved(problem, result, solve(problem).status)
    assert result.status in ("optimal", "infeasible", "unbounded")


@pytest.mark.parametrize("block", [np.asarray, sp.csr_matrix])
@pytest.mark.parametrize("model", [soft_models.spread_costs, soft_models.ties])
def test_on_dask_each_scan_is_one_read_and_the_duals_stay_lazy(model, block):
    problem, reads = made(model), []
    A = da.from_array(problem.A, chunks=(4500, -1)).map_blocks(
        lambda rows: reads.append(len(rows)) or block(rows), meta=np.zeros((0, 0))
    )
    costs = da.from_array(np.array(problem.cost_below), chunks=3000)
    result = solve(replace(problem, A=A, cost_below=costs))
    assert isinstance(result.row_duals, da.Array)
    assert sum(reads) == ROWS * (1 + result.iterations)
    assert_proved(problem, result)


def test_the_duals_of_a_large_file_lie_in_a_file(mapped, monkeypatch):
    monkeypatch.setattr("insphere._outer.streamed.blocks.LARGE_MAPPING", 0)
    problem = made(soft_models.cvar)
    result = solve(replace(problem, A=mapped(problem.A)))
    assert is_mapped(result.row_duals)
    assert_proved(problem, result)


def test_a_warm_start_saves_scans(mapped):
    problem = made(soft_models.median)
    in_file = replace(problem, A=mapped(problem.A))
    cold = solve(in_file)
    again = solve(in_file, start=cold)
    assert again.iterations == 1 < cold.iterations
    assert_proved(problem, again)
    assert_proved(problem, solve(in_file, start=np.full(COLUMNS, 1e6)))


@pytest.mark.parametrize("limit", [{"max_iterations": 0}, {"max_iterations": 2}, {"time_limit": 0}])
def test_at_a_limit_the_objective_and_the_bound_are_true(mapped, limit):
    problem = made(soft_models.dead_zone)
    result = solve(replace(problem, A=mapped(problem.A)), **limit)
    assert result.status in ("iteration_limit", "time_limit")
    assert result.feasible
    assert result.objective == pytest.approx(judge.objective(problem, result.x))
    assert result.bound <= solve(problem).objective * (1 + 1e-8)


def test_threads_change_nothing(mapped):
    problem = made(soft_models.hinge)
    one, two = (solve(replace(problem, A=mapped(problem.A)), threads=count) for count in (1, 2))
    assert one.iterations == two.iterations
    assert one.x == pytest.approx(two.x)


def test_a_tolerance_near_rounding_is_not_asked_of_the_pool(mapped, monkeypatch):
    asked, solve_pool = [], pool.solve_in_memory

    def noting(model, start, monitor, name):
        asked.append(monitor.options.tol)
        return solve_pool(model, start, monitor, name)

    monkeypatch.setattr(pool, "solve_in_memory", noting)
    problem = made(soft_models.MODELS[0])
    assert_proved(problem, solve(replace(problem, A=mapped(problem.A)), tol=1e-13))
    assert min(asked) >= 1e-12
