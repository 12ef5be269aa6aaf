import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import families, judge
from insphere import Problem, read, solve
from insphere._driver.attempt import ENGINES as REGISTRY
from tests.oracle import (
    ENGINES,
    assert_right,
    integer_model,
    rescaled,
    softened,
    solve_rightly,
    transport,
    truth,
)
from tests.public_data import public_files, public_path

WAYS = [{}, {"presolve": False}, *({"method": method, "presolve": False} for method in ENGINES)]
every_way = pytest.mark.parametrize("options", WAYS, ids=str)
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=120)
seeds = st.integers(0, 2**32 - 1)


def table_of(path):
    rows = [line.split("\t") for line in path.read_text().splitlines()]
    return {row[0]: dict(zip(rows[0], row, strict=False)) for row in rows[1:]}


def test_the_random_models_have_every_outcome():
    outcomes = [truth(integer_model(seed))[0] for seed in range(100)]
    assert min(map(outcomes.count, ["optimal", "infeasible", "unbounded"])) >= 10


@every_way
@seeded
@given(seed=seeds)
def test_small_integer_models_agree_with_highs(options, seed):
    problem = integer_model(seed)
    result, (status, optimum) = solve(problem, **options), truth(problem)
    assert_right(problem, result, (status, optimum))
    if status == "optimal":
        assert result.objective == pytest.approx(optimum, abs=1e-9)
        assert result.bound == pytest.approx(optimum, rel=1e-7, abs=1e-7)
        assert result.reduced_costs == pytest.approx(problem.c - result.row_duals @ problem.A)


@every_way
@seeded
@given(seed=seeds)
def test_rescaling_changes_no_verdict(options, seed):
    problem = integer_model(seed)
    other = rescaled(problem, seed)
    assert_right(other, solve(other, **options), truth(problem))


@pytest.mark.parametrize("presolve", [True, False])
@seeded
@given(seed=seeds)
def test_small_models_agree_with_highs_through_the_planner(presolve, seed):
    """Left to themselves, most of them would go straight."""
    problem = integer_model(seed)
    other, expected = rescaled(problem, seed), truth(problem)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("insphere._driver.straight.MOST_SMALL_ENTRIES", -1)
        patch.setattr("insphere._driver.drive.goes_straight", lambda *given: False)
        for each in problem, other:
            assert_right(each, solve(each, presolve=presolve), expected)
        solve_rightly(softened(problem, seed), presolve=presolve)


@pytest.mark.parametrize("method", ["auto", "sphere", "sphere-dual"])
@pytest.mark.parametrize("n", range(2, 11))
def test_klee_minty_cubes(n, method):
    i, j = np.indices((n, n))
    A = np.where(j < i, 2.0 ** (i - j + 1), i == j)
    limits = 5.0 ** np.arange(1, n + 1)
    result = solve(
        Problem(2.0 ** np.arange(n)[::-1], A, None, limits, 0, maximize=True), method=method
    )
    assert result.status == "optimal"
    assert result.x == pytest.approx(np.r_[np.zeros(n - 1), 5.0**n], rel=1e-9, abs=1e-9)


@every_way
@pytest.mark.parametrize("seed", range(5))
def test_a_planted_vertex_is_found_to_nine_places(options, seed):
    rng = np.random.default_rng(seed)
    A, x, duals = rng.standard_normal((12, 5)), rng.standard_normal(5), rng.uniform(1, 2, 12)
    duals[5:] = 0
    result = solve(Problem(duals @ A, A, A @ x - (duals == 0)), **options)
    assert result.x == pytest.approx(x, abs=1e-9)
    assert result.row_duals == pytest.approx(duals, abs=1e-9)


@every_way
def test_round_answers_come_out_round(options):
    problem = Problem(
        [3, 5], [[1, 0], [0, 2], [3, 2]], None, [4, 12, 18], 0, maximize=True, offset=1
    )
    result = solve(problem, **options)
    assert (result.x.tolist(), result.objective) == ([2, 6], 37)
    assert result.row_duals.tolist() == [0, 1.5, 1]


@every_way
def test_far_and_tiny_models_are_not_mistaken(options):
    chain = Problem([0, 0, 1], [[1, 0, 0], [-1e5, 1, 0], [0, -1e5, 1]], [1, 0, 0])
    assert solve(chain, **options).objective == pytest.approx(1e10)
    tiny = Problem([-1e-12, -2e-12], [[1e-10, 1e-10]], None, 3e-10, 0)
    assert solve(tiny, **options).x == pytest.approx([0, 3])


def test_narrow_rows_beside_wide_columns():
    rng = np.random.default_rng(0)
    X = np.c_[rng.uniform(-1, 1, (300, 6)), np.ones(300)]
    y = X @ rng.standard_normal(7) + 1e-6 * rng.standard_t(3, 300)
    room = np.r_[np.full(6, 1e-5), 0]
    solve_rightly(Problem(y, X.T, -room, room, -0.5, 0.5), tol=1e-9, max_iterations=100)


@every_way
def test_entries_that_are_mere_noise_do_no_harm(options):
    rng = np.random.default_rng(0)
    sides = np.vstack([np.eye(6), -np.eye(6)]) + 1e-12 * rng.standard_normal((12, 6))
    sides[6:] = -sides[:6]
    widths = np.tile([1, 2, 3, 4, 5, 6], 2)
    largest_ball = Problem(np.eye(7)[6], np.c_[sides, np.ones(12)], None, widths, maximize=True)
    assert_right(largest_ball, solve(largest_ball, **options), ("optimal", 1))


@pytest.mark.parametrize("method", ["auto", "sphere", "sphere-dual"])
@pytest.mark.parametrize("size", [1e6, 1e9, 1e15])
def test_large_bounds_that_stand_for_infinity_change_nothing(method, size):
    for problem in Problem(*families.dense(200, 8)), transport(5, 6):
        boxed = replace(problem, col_lower=np.maximum(problem.col_lower, -size), col_upper=size)
        result = solve(boxed, method=method)
        assert_right(problem, result)
        assert result.bound == pytest.approx(result.objective, rel=1e-7)


def test_a_far_bound_is_reached_when_the_cost_truly_leads_there():
    problem = Problem([1, -1e-10], [[1, 0], [1, 1]], 1, None, 0, 1e10)
    assert solve(problem, presolve=False).x == pytest.approx([1, 1e10])


def test_crossed_bounds_are_named():
    problem = Problem(
        [1, 1], [[1, 1]], 2, 1, [0, 5], [1, 3], row_names=["mix"], col_names=["a", "b"]
    )
    result = solve(problem)
    assert (result.status, result.ray, result.feasible) == ("infeasible", None, False)
    assert "column 'b' (5.0 > 3.0), row 'mix' (2.0 > 1.0)" in result.message


@every_way
def test_models_with_no_columns(options):
    assert solve(Problem([], np.zeros((2, 0)), -1, 1, offset=4), **options).objective == 4
    assert solve(Problem([], np.zeros((2, 0)), [0, 1]), **options).status == "infeasible"


@every_way
@pytest.mark.parametrize("path", public_files("cases/*.json"))
def test_cases_that_other_solvers_got_wrong(options, path):
    case, expected = json.loads(path.read_text()), table_of(path.parent / "expected.tsv")[path.name]
    upper, equal = case.get("b_ub", []), case.get("b_eq", [])
    A = case.get("A_ub", []) + case.get("A_eq", [])
    bounds = zip(*case["bounds"], strict=True)
    problem = Problem(case["c"], A, [None] * len(upper) + equal, upper + equal, *bounds)
    optimum = float(expected["objective"]) if expected["objective"] else None
    result = solve(problem, **options, max_iterations=80)
    if (options.get("method"), path.stem) == ("halpern", "nearly_parallel_rows"):
        # A first-order method needs millions of steps to tell these rows apart.
        assert result.bound <= optimum <= result.objective + 1e-6
    else:
        assert_right(problem, result, (expected["status"], optimum))


@pytest.mark.parametrize(
    ("name", "method"),
    [
        *(
            (name, "auto")
            for name in ["adlittle", "agg", "bore3d", "capri", "e226", "etamacro", "finnis"]
        ),
        *(
            (name, "auto")
            for name in ["fit2d", "forplan", "israel", "pilot4", "stair", "stocfor2", "tuff"]
        ),
        *((name, method) for name in ("afiro", "blend", "sc50a") for method in ENGINES),
    ],
)
def test_netlib_models(name, method):
    problem = read(public_path(f"data/netlib/{name}.mps.gz"))
    optimum = float(table_of(public_path("data/netlib/optima.tsv"))[name]["objective"])
    assert_right(problem, solve(problem, method=method), ("optimal", optimum))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("path", public_files("data/infeasible/*.mps.gz"))
def test_infeasible_netlib_models(path):
    problem = read(path)
    result = solve(problem, max_iterations=60)
    if path.name == "cplex2.mps.gz" and result.status != "infeasible":
        assert not judge.point_faults(problem, result.x)  # it misses by less than the tolerance
    else:
        assert_right(problem, result, ("infeasible", None))


def test_halpern_takes_a_dense_matrix_as_it_is(monkeypatch):
    rng, given, halpern = np.random.default_rng(0), [], REGISTRY["halpern"]
    A = rng.uniform(0, 1, (15, 25))

    def watched(model, start, threads):
        given.append(model.A)
        return halpern(model, start, threads)

    monkeypatch.setitem(REGISTRY, "halpern", watched)
    solve_rightly(Problem(rng.uniform(1, 2, 25), A, 1, None, 0), method="halpern", presolve=False)
    assert isinstance(given[0], np.ndarray)
    assert np.shares_memory(given[0], A)
