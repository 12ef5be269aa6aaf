"""Ranges against HiGHS's at a simple vertex, and against solving again elsewhere."""

from dataclasses import replace

import highspy
import numpy as np
import pytest
import scipy.sparse as sp

from insphere import ModelError, Problem, ranges, read, solve
from tests.oracle import integer_model, softened, truth
from tests.public_data import public_path

INF = np.inf
# Tables and chairs, from wood and hours, with a limit on chairs that does not bind.
SHOP = Problem(
    [3, 2], [[1, 1], [2, 1], [0, 1]], None, [4, 6, 5], 0, maximize=True,
    row_names=["wood", "hours", "chairs"], col_names=["table", "chair"],
)  # fmt: skip


def simple_model(seed, m, n):
    """With one optimal basis: rows of each kind, and columns on either bound."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((m, n)) * 10 ** rng.uniform(-1, 1, n)
    at, kind = A @ rng.random(n), rng.choice(3, m, p=[0.45, 0.45, 0.1])
    kind[n // 2 :] %= 2
    lower = np.where(kind == 1, -INF, at - rng.random(m) * (kind == 0))
    upper = np.where(kind == 0, INF, at + rng.random(m) * (kind == 1))
    A = sp.csr_array(A) if seed % 3 == 0 else A
    return Problem(rng.standard_normal(n), A, lower, upper, 0, 2, maximize=seed % 2 == 1)


def ranges_by_highs(problem):
    highs, A, (m, n) = highspy.Highs(), sp.csr_array(problem.A), problem.A.shape
    highs.silent()
    highs.addVars(n, np.array(problem.col_lower), np.array(problem.col_upper))
    highs.changeColsCost(n, np.arange(n), np.array(problem.c))
    sides = np.array(problem.row_lower), np.array(problem.row_upper)
    highs.addRows(m, *sides, A.nnz, A.indptr[:-1], A.indices, A.data)
    if problem.maximize:
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    highs.run()
    found = highs.getRanging()[1]
    costs = np.c_[found.col_cost_dn.value_[:n], found.col_cost_up.value_[:n]]
    return costs, np.c_[found.row_bound_dn.value_, found.row_bound_up.value_]


def test_a_small_plan():
    found = ranges(SHOP, solve(SHOP))
    assert found.costs.tolist() == [[2, 4], [1.5, 3]]
    assert found.sides.tolist() == [[3, 5.5], [4, 8], [2, INF]]


def test_rows_and_columns_are_picked_by_name_or_index_in_any_order():
    found = ranges(SHOP, solve(SHOP), rows=["chairs", "wood"], columns=[])
    assert (found.rows.tolist(), found.sides.tolist()) == ([2, 0], [[2, INF], [3, 5.5]])
    assert found.costs.shape == (0, 2)
    assert ranges(SHOP, solve(SHOP), columns=[1]).costs.tolist() == [[1.5, 3]]


@pytest.mark.parametrize("seed", range(12))
def test_at_a_simple_vertex_they_are_those_of_highs(seed):
    problem = simple_model(seed, *[(6, 9), (40, 8), (25, 25)][seed // 4])
    result = solve(problem)
    found, (costs, sides) = ranges(problem, result), ranges_by_highs(problem)
    binds, activity = result.row_duals != 0, problem.A @ result.x
    assert found.costs == pytest.approx(costs, rel=1e-6, abs=1e-8)
    assert found.sides[binds] == pytest.approx(sides[binds], rel=1e-6, abs=1e-8)
    outwards = np.where(problem.row_upper == INF, [[-INF], [0]], [[0], [INF]]).T
    assert found.sides[~binds] == pytest.approx((activity[:, None] + outwards)[~binds])


def keeps_plan(problem, result, column, cost):
    change = (cost - problem.c[column]) * (np.arange(len(problem.c)) == column)
    status, best = truth(replace(problem, c=problem.c + change))
    return status == "optimal" and abs(result.objective + change @ result.x - best) < 1e-9 * (
        1 + abs(best)
    )


def keeps_price(problem, result, row, side):
    lower, upper, dual = (
        np.array(problem.row_lower),
        np.array(problem.row_upper),
        result.row_duals[row],
    )
    value = (problem.A @ result.x)[row]
    is_lower = (
        (dual > 0) != problem.maximize
        if abs(dual) > 1e-9
        else value - lower[row] <= upper[row] - value + 1e-9
    )
    old = lower[row] if is_lower else upper[row]
    for sides in (lower, upper) if lower[row] == upper[row] else [lower if is_lower else upper]:
        sides[row] = side
    if lower[row] > upper[row]:
        return None
    status, best = truth(replace(problem, row_lower=lower, row_upper=upper))
    return status == "optimal" and abs(result.objective + dual * (side - old) - best) < 1e-9 * (
        1 + abs(best)
    )


def assert_ends_are_sharp(problem, result, rows=None, columns=None, step=1e-3):
    found = ranges(problem, result, rows=rows, columns=columns)
    sided = np.isfinite([problem.row_lower, problem.row_upper]).any(axis=0)[found.rows]
    cases = [(keeps_plan, *pair) for pair in zip(found.columns, found.costs, strict=True)]
    cases += [
        (keeps_price, *pair) for pair in zip(found.rows[sided], found.sides[sided], strict=True)
    ]
    for keeps, index, (least, most) in cases:
        assert least <= most
        for end, other, outwards in (least, most, -1), (most, least, 1):
            if abs(end) == INF:
                far = 50 * outwards + (other if abs(other) < INF else 0)
                assert keeps(problem, result, index, far) is not False, (keeps, index, far)
                continue
            move = outwards * step * (1 + abs(end))
            inside = np.clip(end - move, least, most)
            assert keeps(problem, result, index, inside) is not False, (keeps, index, end)
            assert not keeps(problem, result, index, end + move), (keeps, index, end)


@pytest.mark.parametrize("is_soft", [False, True])
def test_on_degenerate_models_each_end_is_where_the_plan_or_the_price_changes(is_soft):
    checked = 0
    for seed in range(60):
        problem = softened(integer_model(seed), seed) if is_soft else integer_model(seed)
        if (result := solve(problem, vertex=seed % 2 == 0)).status == "optimal":
            assert_ends_are_sharp(problem, result)
            checked += 1
    assert checked >= 15


def test_a_degenerate_public_model():
    problem = read(public_path("data/netlib/afiro.mps.gz"))
    assert_ends_are_sharp(problem, solve(problem, vertex=True), step=1e-2)


def test_what_is_unknown_at_the_time_limit_is_nan():
    found = ranges(SHOP, solve(SHOP), time_limit=0)
    assert np.isnan(found.costs).all()
    assert np.isnan(found.sides).all()


@pytest.mark.parametrize(
    ("problem", "result", "words"),
    [
        (SHOP, lambda: solve(SHOP, max_iterations=0), "its status is iteration_limit"),
        (SHOP, lambda: solve(replace(SHOP, c=[1, 5])), "not an optimum of this problem"),
        (SHOP, lambda: solve(Problem([1], [[1]], 0)), "of another problem: it has 1 rows"),
        (SHOP, lambda: solve(SHOP, oracle=lambda x: None), "from an oracle"),
        (SHOP, lambda: [2, 2], "not a list"),
        (replace(SHOP, Q=[-1, -1]), lambda: solve(SHOP), "the problem has a Q"),
    ],
)
def test_a_result_that_does_not_fit_is_a_clear_error(problem, result, words):
    with pytest.raises(ModelError, match=words):
        ranges(problem, result())
