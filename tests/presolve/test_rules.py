"""Each rule's round trip: HiGHS solves the smaller model, and the undone answer is judged."""

from dataclasses import fields, replace
from functools import cache

import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks import judge, peers
from insphere import Problem, solve
from insphere._model.engine import finished
from insphere._model.model import Model, minimising
from insphere._transforms.presolve import presolve as driver
from insphere._transforms.presolve.opposite_columns import add_net_columns
from insphere._transforms.presolve.presolve import RULES
from tests.oracle import assert_right, truth


@pytest.fixture(autouse=True)
def every_rule_at_every_size(monkeypatch):
    monkeypatch.setattr(driver, "TOO_SMALL_FOR_DEAR_RULES", 0)


def apply(rule, problem):
    return finished(driver.applied(rule, minimising(problem)))


def presolve(model):
    return finished(driver.presolve(model))


@cache
def reducible_model(seed):
    """A very sparse model of small integers, with some rows and columns repeated as multiples."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(3, 12, 2)
    A = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < rng.uniform(2, 4) / max(m, n))
    rows, columns = (np.r_[:size, rng.integers(size, size=2)] for size in (m, n))
    down, across = (np.r_[np.ones(size), rng.choice([-2, 0.5, 3], 2)] for size in (m, n))
    A = A[rows][:, columns] * down[:, None] * across
    cost = (rng.integers(-3, 4, n) * (rng.random(n) < 0.6))[columns] * across
    cost[-1] += rng.integers(-1, 2)
    point = rng.integers(-3, 4, n + 2)
    shift = rng.integers(-6, 7, m + 2) * (rng.random(m + 2) < rng.choice([0, 0.4]))
    return Problem(
        cost,
        sp.csr_array(A),
        *bounds_around(A @ point + shift, [0.1, 0.25, 0.25, 0.4], rng),
        *bounds_around(point, [0.35, 0.2, 0.3, 0.03, 0.12], rng),
    )


def bounds_around(values, chances, rng):
    """The chances are of: both bounds, upper only, lower only, equal bounds, none."""
    kind = rng.choice(len(chances), len(values), p=chances)
    below, above = rng.integers(0, 5, (2, len(values))) * (kind != 3)
    lower = np.where(np.isin(kind, [1, 4]), -np.inf, values - below)
    return lower, np.where(np.isin(kind, [2, 4]), np.inf, values + above)


def round_trip(problem, reduction, status, optimum):
    """The faults of the smaller model's answer, once it is undone."""
    smaller = Problem(**{part.name: getattr(reduction.model, part.name) for part in fields(Model)})
    if status == "optimal":
        answer = peers.highs(smaller, 60, presolve="off")
    else:  # HiGHS gives rays only now and then, so use ours once the judge has passed them
        answer = solve(smaller, presolve=False, threads=1)
        assert_right(smaller, answer, (status, None))
    undo = reduction.undo_point if status == "unbounded" else reduction.undo_duals
    ray = None if answer.ray is None else undo(answer.ray, True)
    x, duals = reduction.undo_point(answer.x, False), reduction.undo_duals(answer.row_duals, False)
    return judge.faults(problem, status, x, duals, ray, optimum)


@cache
def known_answer(seed):
    return truth(reducible_model(seed))


@pytest.mark.parametrize("rule", [*RULES, presolve], ids=lambda rule: rule.__name__)
def test_points_duals_and_rays_survive_the_round_trip(rule):
    wanted = {"optimal": 30, "infeasible": 10, "unbounded": 10}
    for seed in range(2000):
        problem = reducible_model(seed)
        reduction = apply(rule, problem)
        if reduction is None or 0 in reduction.model.A.shape:
            continue
        status, optimum = known_answer(seed)
        if wanted[status]:
            assert sum(reduction.model.A.shape) < sum(problem.A.shape) or rule is presolve
            assert reduction.model.A.nnz <= problem.A.nnz
            assert not round_trip(problem, reduction, status, optimum), seed
            wanted[status] -= 1
        if not any(wanted.values()):
            return
    pytest.fail(f"too few models reach the rule: {wanted}")


@pytest.mark.parametrize("rule", [*RULES, presolve], ids=lambda rule: rule.__name__)
def test_a_ray_of_zeros_stays_zero(rule):
    """A bound or a cost that found its way into an undone ray would show here."""
    reductions = [found for seed in range(200) if (found := apply(rule, reducible_model(seed)))]
    assert reductions
    for reduction in reductions:
        height, width = reduction.model.A.shape
        assert not reduction.undo_point(np.zeros(width), True).any()
        assert not reduction.undo_duals(np.zeros(height), True).any()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("cap", "floor", "status"),
    [(1, 0, "optimal"), (np.inf, 0, "unbounded"), (1, 9, "infeasible")],
)
def test_columns_that_nearly_cancel_get_a_net_column(sign, cap, floor, status):
    """Changing one good into another and back gains 2e-5 a time, and the gain is sold."""
    A = np.array([[-1, 0.33334, -1, 0], [3, -1, 0, 0], [0, 0, 1, 1]]) * [1, sign, 1, 1]
    lower, upper = np.array([[0, 0, 0, 0], [np.inf, np.inf, cap, 1]])
    lower[1], upper[1] = sorted([0, sign * np.inf])
    problem = Problem([0, 0, -1, 0], sp.csr_array(A), [0, 0, floor], None, lower, upper)
    reduction = apply(add_net_columns, problem)
    assert reduction.model.A[:, [4]].nnz == 1
    assert not round_trip(problem, reduction, status, -1 if status == "optimal" else None)


def test_a_chain_of_equalities_goes_whole():
    n = 3000
    A = sp.eye_array(n - 1, n) - sp.eye_array(n - 1, n, k=1)
    problem = Problem(np.ones(n), sp.csr_array(A), 0.1, 0.1, 0)
    reduction = presolve(minimising(problem))
    assert reduction.model.A.shape == (0, 0)
    assert reduction.undo_point(np.zeros(0), False) == pytest.approx(0.1 * np.arange(n)[::-1])


def test_bounds_that_meet_but_for_rounding_are_not_crossed():
    problem = Problem([1, 1], sp.csr_array([[1, 1]]), 1000.3, 1000.3, [1000.2, 0.1])
    assert 1000.3 - 1000.2 < 0.1 - 1e-14
    for model in problem, Problem([1, 1], sp.csr_array([[1, 1]]), 1000.3, 1000.3, [0.1, 1000.2]):
        reduction = apply(driver.substitute_doubleton_rows, model)
        assert driver.impossible_row(reduction.model) is None
        assert reduction.undo_point(np.zeros(0), False) == pytest.approx(model.col_lower)


@pytest.mark.parametrize("miss", [0, 1e-3])
def test_gathered_rounding_is_told_from_a_true_miss(miss):
    """Each model has twice as many equalities as its planted point needs."""
    for seed in range(30):
        rng = np.random.default_rng(seed)
        A = np.round(rng.normal(size=(60, 30)), 1) * (rng.random((60, 30)) < 0.08)
        A = np.vstack([A, A.sum(axis=0)])
        sides = A @ np.round(rng.normal(size=30) * 10.0 ** rng.integers(4, size=30), 1)
        sides[-1] += miss
        model = presolve(minimising(Problem(np.zeros(30), sp.csr_array(A), sides, sides))).model
        assert (driver.impossible_row(model) is not None) == (miss > 0), seed


def test_a_bound_is_not_implied_by_the_rounding_of_a_far_one():
    """The row keeps the first column above -1e-7 only, which is lost beside 1e12."""
    A = sp.csr_array([[1.0, 1, 1]])
    problem = Problem([1, 0, 0], A, 2 - 1e-7, 2 - 1e-7, 0, [1e12, 1, 1])
    assert apply(driver.substitute_free_columns, problem) is None


def test_a_large_penalty_is_not_spread_over_other_costs():
    problem = Problem([1, 2, 1e9], sp.csr_array([[1, 1, 1], [1, -1, 0]]), [1, 0], [1, 1], 0)
    assert driver.remove_singleton_columns(minimising(problem)) is None


def test_rows_that_are_only_nearly_parallel_stay_apart():
    problem = Problem([-1, -1], sp.csr_array([[1, 1], [1, 1 + 1e-10]]), -1, 1, -5, 5)
    assert presolve(minimising(problem)).model.A.shape == (2, 2)


def test_rounding_does_not_make_a_model_infeasible():
    fixed = Problem([1, 1], [[0.1, 0.2]], 0.3, 0.3, 1, 1)  # 0.1 + 0.2 > 0.3
    forced = replace(fixed, col_upper=2)
    assert [solve(problem).objective for problem in (fixed, forced)] == [2, 2]


def test_presolve_can_be_turned_off(monkeypatch):
    monkeypatch.setattr("insphere._transforms.version.presolve", None)
    assert solve(Problem([1, 2], [[1, 1]], 1, 1, 0), presolve=False).objective == 1
