import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks import families, jobs, judge
from insphere import Problem, solve
from tests.oracle import assert_right, solve_rightly


def repeated(seed):
    c, A, b = families.dense(100, 8, seed)
    return c, np.repeat(A, 40, axis=0), np.repeat(b, 40)


def covering(seed):
    rng = np.random.default_rng(seed)
    return (
        rng.uniform(1, 2, 15),
        rng.lognormal(0, 0.5, (3000, 15)),
        rng.uniform(10, 20, 3000),
        None,
        0,
        3,
    )


def ranged(seed):
    c, A, b = families.dense(3000, 12, seed)
    return c, A, b, b + 30


def polynomial(seed):
    t = np.linspace(0, 1, 1500)
    return families.minimax_of(np.vander(t, 7 + seed), np.abs(t - 0.3) ** 1.5)


def with_idle_rows(seed):
    c, A, b = families.dense(2000, 10, seed)
    A[100::7], b[100::7], b[101::7] = 0, 0, -np.inf
    return c, A, b


WITH_INTERIOR = {
    "dense": lambda seed: families.dense(4000, 20, seed),
    "sparse": lambda seed: families.sparse(5000, 30, seed),
    "skew": lambda seed: families.skew(3000, 20, seed),
    "minimax": lambda seed: families.minimax(3000, 15, seed),
    "fir": lambda seed: families.fir(2000, 30, seed),
    "small": lambda seed: families.dense(12, 2, seed),
    **{make.__name__: make for make in (repeated, covering, ranged, polynomial, with_idle_rows)},
}


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("family", WITH_INTERIOR)
def test_points_are_strictly_inside_and_fall_to_the_optimum(family, seed):
    problem, seen = Problem(*WITH_INTERIOR[family](seed)), []
    result = solve_rightly(problem, method="sphere", callback=seen.append)
    inside = seen[[progress.feasible for progress in seen].index(True) :]
    real = np.asarray(abs(problem.A).sum(axis=1)) > 0
    for progress in inside:
        activity = problem.A @ progress.x
        assert progress.feasible
        assert np.all(((problem.row_lower < activity) & (activity < problem.row_upper))[real])
        assert np.all((problem.col_lower < progress.x) & (progress.x < problem.col_upper))
        assert progress.bound <= result.objective + 1e-8 * (1 + abs(result.objective))
    objectives = [progress.objective for progress in inside]
    assert objectives == sorted(objectives, reverse=True)
    assert solve(problem).method == "sphere"


@pytest.mark.parametrize("family", families.TALL)
def test_the_benchmark_families(family):
    if "diamonds" in family:
        pytest.importorskip("pandas")
    problem = Problem(*families.TALL[family](3))
    result = solve(problem)
    assert (result.status, result.method) == ("optimal", "sphere")
    assert not judge.optimum_faults(problem, result.x, result.row_duals)


def test_nearly_singular_rows_in_a_box_take_a_steady_number_of_searches():
    problems = [jobs.antenna(seed) for seed in range(30)]
    results = [solve(problem, threads=1) for problem in problems]
    for problem, result in zip(problems, results, strict=True):
        assert not judge.optimum_faults(problem, result.x, result.row_duals)
    searches = [result._line_searches for result in results]
    assert max(searches) <= 4 * np.median(searches)


def test_a_portfolio_is_feasible_within_two_thirds_of_the_iterations():
    """On average: a run has about nine, so one more or fewer moves its own share by a tenth."""
    shares = []
    for seed in range(12):
        result = solve(jobs.worst_case_portfolio(seed, days=20_000))
        first = next(record.iteration for record in result.history if record.feasible)
        assert result.status == "optimal"
        assert first < result.iterations
        shares.append(first / result.iterations)
    assert np.mean(shares) <= 2 / 3


@pytest.mark.parametrize("kind", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("count", [1, 6])
def test_points_on_equalities_are_reported_early_and_strictly_inside(kind, count):
    rng, seen = np.random.default_rng(count), []
    A, point = rng.standard_normal((4000, 20)), rng.standard_normal(20)
    equal, fixed = np.arange(4000) % 600 == 7, np.arange(20) == 3
    equal &= np.cumsum(equal) <= count
    lower = A @ point - rng.uniform(0.5, 5, 4000) * ~equal
    bounds = np.where(fixed, point, -np.inf), np.where(fixed, point, np.inf)
    problem = Problem(A[:40].sum(axis=0), kind(A), lower, np.where(equal, lower, np.inf), *bounds)
    solve_rightly(problem, callback=seen.append)
    inside = [progress for progress in seen if progress.feasible]
    assert len(inside) >= max(3, len(seen) / 3)
    for progress in inside:
        slacks = A @ progress.x - lower
        assert slacks[~equal].min() > 0
        assert np.abs(slacks[equal]).max() < 1e-12
        assert progress.x[3] == point[3]
    objectives = [progress.objective for progress in inside]
    assert objectives == sorted(objectives, reverse=True)


def test_an_equality_and_opposed_rows_leave_no_interior():
    c, A, b = families.minimax(2000, 10)
    total = np.r_[np.ones(9), 0]
    solve_rightly(Problem(c, np.vstack([A, total]), np.r_[b, 1], np.r_[np.full(2000, np.inf), 1]))
    solve_rightly(Problem(c, np.vstack([A, total, -total]), np.r_[b, 1, -1]), method="sphere")


@pytest.mark.parametrize("kind", [np.asarray, sp.csr_array])
def test_tall_models_with_no_optimum(kind):
    c, A, b = families.dense(20000, 20)
    assert_right(*_with_result(Problem(c, kind(A), b + 5)), ("infeasible", None))
    A[:, 0], c[0] = np.abs(A[:, 0]) * (np.arange(20000) % 2), -1
    assert_right(*_with_result(Problem(c, kind(A), np.minimum(b, -1))), ("unbounded", None))


def _with_result(problem):
    return problem, solve(problem)


@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, np.int16])
def test_a_dense_matrix_is_not_copied(layout):
    c, A, _ = families.dense(100_000, 50)
    A = layout(np.round(8 * A))
    b = -np.random.default_rng(0).uniform(10, 100, len(A))
    solve(Problem(c, A, b))  # compiling allocates too
    tracemalloc.start()
    problem = Problem(c, A, b)
    result = solve(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.25 * 8 * A.size
    assert not judge.faults(problem, result.status, result.x, result.row_duals, result.ray)


def test_a_warm_start_saves_most_line_searches():
    c, A, b = families.dense(5000, 60)
    problem, rng = Problem(c, A, b), np.random.default_rng(1)
    first, cuts = solve(problem), rng.standard_normal((10, 60))
    for changed in (
        replace(problem, c=c * (1 + 0.01 * rng.standard_normal(60))),
        Problem(c, np.vstack([A, cuts]), np.r_[b, cuts @ first.x + 0.01 * rng.standard_normal(10)]),
        replace(problem, col_upper=np.r_[first.x[0] - 0.01, np.full(59, np.inf)]),
    ):
        warm = solve_rightly(changed, start=first)
        assert warm._line_searches <= 0.5 * solve(changed)._line_searches


@pytest.mark.parametrize("quantile", [0.1, 0.5])
def test_a_wide_boxed_model_starts_from_a_sample_of_columns(quantile):
    rng = np.random.default_rng(0)
    X = np.c_[np.ones(6000), rng.standard_normal((6000, 4)), np.arange(6000) == 77]
    y = X @ rng.standard_normal(6) + rng.standard_t(2, 6000)
    result = solve_rightly(Problem(-y, X.T, 0, 0, quantile - 1, quantile), presolve=False)
    assert result.method == "sphere-dual"
