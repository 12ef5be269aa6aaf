"""`solve(vertex=True)`: the active rows and bounds have full rank, and the answer stays right."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linear_sum_assignment
from scipy.sparse.linalg import aslinearoperator

from benchmarks import judge
from insphere import ModelError, Problem, solve
from insphere._driver.monitor import Monitor
from insphere._model.model import minimising
from insphere._model.options import Options
from insphere._outer.vertex import search as vertex_search
from tests.oracle import (
    assert_right,
    integer_model,
    rescaled,
    softened,
    transport,
    truth,
    with_helpers,
)

IS_VERTEX = "The point is a vertex."


def active_rank(problem, x, tol=1e-9):
    """A soft side that costs nothing is no side."""
    normals = np.vstack([sp.csr_array(problem.A).toarray(), np.eye(len(x))])
    values, sizes = normals @ x, 1 + np.abs(normals) @ np.abs(x)
    below, above = judge.row_costs(problem)
    lower = np.r_[np.where(below > 0, problem.row_lower, -np.inf), problem.col_lower]
    upper = np.r_[np.where(above > 0, problem.row_upper, np.inf), problem.col_upper]
    active = np.minimum(abs(values - lower), abs(values - upper)) < tol * sizes
    return np.linalg.matrix_rank(normals[active]) if active.any() else 0


def assignment(size, seed=0, highest=5):
    costs = np.random.default_rng(seed).integers(1, highest + 1, size * size)
    return Problem(costs, transport(size, size).A, 1, 1, 0)


def degenerate(seed, largest=30):
    """Many rows meet at a whole point, and the cost leans on only a few of them."""
    rng = np.random.default_rng(seed)
    n = rng.integers(2, largest)
    m = max(2, int(n * rng.choice([0.4, 1, 5])))
    A = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < rng.choice([0.2, 1]))
    point = rng.integers(0, 3, n)
    slack = rng.integers(1, 4, m) * (rng.random(m) < 0.6)
    slack[(A @ rng.standard_normal(n) < 0) & (rng.random() < 0.7)] += 1
    duals = rng.integers(0, 3, m) * (slack == 0) * (rng.random(m) < 0.3)
    equal = (slack == 0) & (rng.random(m) < 0.2)
    cost = duals @ A + (point == 0) * (rng.random(n) < 0.3)
    sides = A @ point - slack, np.where(equal, A @ point, np.inf)
    upper = np.where(rng.random(n) < 0.5, 4, np.inf)
    return Problem(cost, sp.csr_array(A) if seed % 2 else A, *sides, 0, upper)


@pytest.mark.parametrize(("size", "highest"), [(3, 1), (8, 2), (20, 1), (30, 5), (100, 20)])
def test_an_assignment_with_ties_is_whole(size, highest):
    problem = assignment(size, size, highest)
    result = solve(problem, vertex=True)
    costs = problem.c.reshape(size, size)
    assert set(result.x) == {0, 1}
    assert_right(problem, result, ("optimal", costs[linear_sum_assignment(costs)].sum()))


@pytest.mark.parametrize("seed", range(5))
def test_a_transport_plan_with_ties_is_whole(seed):
    problem = transport(5 + 6 * seed, 30 - 4 * seed, seed)
    problem = replace(problem, c=problem.c // 3, maximize=seed % 2)
    result = solve(problem, vertex=True)
    assert np.array_equal(result.x, result.x.round())
    assert_right(problem, result)


@pytest.mark.parametrize("seed", range(30))
def test_the_active_sides_have_full_rank(seed):
    problem = degenerate(seed)
    result = solve(problem, vertex=True)
    assert_right(problem, result)
    assert active_rank(problem, result.x) == len(problem.c)
    assert result.message.endswith(IS_VERTEX)


@pytest.mark.parametrize("seed", range(6))
def test_units_do_not_matter(seed):
    problem = degenerate(seed)
    scaled = rescaled(problem, seed, decades=2)
    result = solve(scaled, vertex=True)
    assert_right(scaled, result)
    units = rescaled(replace(problem, c=np.ones(len(problem.c))), seed, decades=2).c
    assert active_rank(problem, result.x * units) == len(problem.c)


@pytest.mark.parametrize("seed", range(40))
def test_any_model_keeps_its_verdict(seed):
    problem = integer_model(seed)
    result = solve(problem, vertex=True)
    assert_right(problem, result)
    if result.status == "optimal":
        full = active_rank(problem, result.x) == len(problem.c)
        assert ("The point is a vertex" if full else "has no vertex") in result.message
    else:
        assert "vertex" not in result.message


@pytest.mark.parametrize("options", [{"tol": 1e-3}, {"method": "halpern"}, {"presolve": False}])
def test_other_options(options):
    assert set(solve(assignment(12), vertex=True, **options).x) == {0, 1}


def test_a_unique_optimum_takes_no_more_iterations():
    rng = np.random.default_rng(0)
    tall = Problem(rng.standard_normal(8), rng.standard_normal((2000, 8)), -1)
    for problem in tall, transport(10, 12):
        plain, result = solve(problem), solve(problem, vertex=True)
        assert result.message.endswith(IS_VERTEX)
        assert (result.iterations, result._line_searches) == (
            plain.iterations,
            plain._line_searches,
        )
        assert result.x == pytest.approx(plain.x, abs=1e-7)


def test_a_line_of_optima_is_reported():
    problem = Problem([1, 1, 0], [[1, 1, 0]], 1, None, [None, None, 0], [None, None, 2])
    result = solve(problem, vertex=True)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1))
    assert "has no vertex" in result.message


def test_a_limit_keeps_the_optimum():
    problem = assignment(20, highest=2)
    plain = solve(problem)
    for options, words in (
        ({"max_iterations": plain.iterations + 1}, "iteration limit came before a vertex"),
        ({"callback": lambda now: now.iteration > plain.iterations}, "was interrupted"),
    ):
        result = solve(problem, vertex=True, **options)
        assert result.status == "optimal"
        assert words in result.message
        assert np.array_equal(result.x, plain.x)
        assert result.iterations == len(result.history) == plain.iterations + 1


def test_the_time_limit_keeps_the_optimum(monkeypatch):
    clock, search = [0], vertex_search._Search.run

    def run_late(*arguments):
        clock[0] = 1000
        return search(*arguments)

    monkeypatch.setattr("insphere._driver.monitor.working_time", lambda: clock[0])
    monkeypatch.setattr(vertex_search._Search, "run", run_late)
    result = solve(assignment(20, highest=2), vertex=True, time_limit=500)
    assert result.status == "optimal"
    assert "time limit came before a vertex" in result.message


def test_an_operator():
    problem = assignment(8, highest=2)
    result = solve(replace(problem, A=aslinearoperator(problem.A)), vertex=True)
    assert set(result.x) == {0, 1}
    assert_right(problem, result)


def test_streamed_rows():
    da = pytest.importorskip("dask.array")
    A = np.random.default_rng(0).standard_normal((3000, 4))
    problem = Problem(A[0] * 10, np.r_[[A[0] * 10], A[1:]], -1)
    result = solve(replace(problem, A=da.from_array(problem.A, (500, 4))), vertex=True)
    assert result.objective == pytest.approx(truth(problem)[1])
    assert active_rank(problem, result.x) == 4
    assert result.message.endswith(IS_VERTEX)


def test_a_median_of_an_even_count_is_one_of_the_values():
    values = np.array([1.0, 2, 4, 9, 11, 30])
    problem = Problem([0], np.ones((6, 1)), values, values, cost_below=1, cost_above=1)
    result = solve(problem, vertex=True)
    assert result.x[0] in (4, 9)
    assert result.objective == pytest.approx(43)


def test_a_streamed_median_is_one_of_the_values():
    da = pytest.importorskip("dask.array")
    values = np.random.default_rng(0).permutation(4000) * 2.0
    ones = da.ones((4000, 1), chunks=(1000, 1))
    result = solve(Problem([0], ones, values, values, cost_below=1, cost_above=1), vertex=True)
    assert result.x[0] in (3998, 4000)
    assert result.objective == pytest.approx(np.abs(values - 3999).sum())


@pytest.mark.parametrize("seed", range(8))
def test_soft_rows_and_their_helper_columns(seed):
    soft = softened(degenerate(seed, largest=12), seed)
    for problem in soft, with_helpers(soft):
        result = solve(problem, vertex=True)
        assert_right(problem, result)
        if result.status == "optimal":
            assert active_rank(problem, result.x) == len(problem.c)


@pytest.mark.parametrize("crossed", [False, True])
@pytest.mark.parametrize("make", [integer_model, partial(degenerate, largest=12)])
def test_soft_rows_reach_a_vertex_if_there_is_one(make, crossed):
    for seed in range(100):
        problem = softened(make(seed), seed, crossed)
        result = solve(problem, vertex=True)
        assert_right(problem, result)
        if result.status == "optimal":
            # With no limit on the distance, every side counts. A line of optima reaches none.
            has_vertex = active_rank(problem, result.x, tol=np.inf) == len(problem.c)
            assert (IS_VERTEX if has_vertex else "has no vertex") in result.message, seed
            assert (active_rank(problem, result.x) == len(problem.c)) == has_vertex, seed


@pytest.mark.parametrize("start", [None, [-5], [-2], [7]])
def test_a_side_that_costs_nothing_makes_no_vertex(start):
    """Every x >= 0 is optimal."""
    sides = [-1, 0, -3], [-3, -2, np.inf]
    problem = Problem([0], np.ones((3, 1)), *sides, cost_below=[2, 1, 1], cost_above=0)
    result = solve(problem, vertex=True, start=start)
    assert (result.x.tolist(), result.objective) == ([0], 0)
    assert result.message.endswith(IS_VERTEX)


def test_a_row_with_a_dual_may_lie_on_its_free_side():
    """The cost cancels the row's for every x >= 1, and the lower side, at 3, is free."""
    problem = Problem([-1], [[1]], 3, 1, cost_below=0, cost_above=1)
    on_free_side = replace(solve(problem), x=np.array([3.0]), row_duals=np.array([-1.0]))
    monitor = Monitor(Options(vertex=True), 1.0, 0.0)
    result = vertex_search.at_vertex(minimising(problem), on_free_side, monitor)
    assert result.x.tolist() == [1]


@pytest.mark.parametrize("storage", [np.array, sp.csr_array])
@pytest.mark.parametrize("columns", [1, 2, 5, 25])
def test_the_origin_is_confirmed(columns, storage):
    """The rows cost far more than c can gain, in any direction."""
    for seed in range(5):
        X = storage(np.random.default_rng(seed).standard_normal((200, columns)))
        problem = Problem(np.ones(columns), X, 0, 0, cost_below=1, cost_above=1)
        result = solve(problem, vertex=True)
        assert (result.status, result.x.any()) == ("optimal", False)
        assert result.message.endswith(IS_VERTEX)


def test_a_wide_matrix_in_a_file(tmp_path, monkeypatch):
    monkeypatch.setattr("insphere._model.kinds.LARGE_MAPPING", 100)
    problem = assignment(10, highest=2)
    np.save(tmp_path / "A.npy", problem.A.toarray())
    result = solve(replace(problem, A=np.load(tmp_path / "A.npy", mmap_mode="r")), vertex=True)
    assert set(result.x) == {0, 1}
    assert_right(problem, result)


def test_the_option_is_checked():
    with pytest.raises(ModelError, match="vertex must be True or False"):
        solve(assignment(2), vertex="yes")
