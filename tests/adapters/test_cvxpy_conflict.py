"""Conflicts in CVXPY's terms. Each is planted, or else checked with HiGHS."""

import cvxpy as cp
import numpy as np
import pytest

from insphere import ModelError
from insphere.adapters.cvxpy import conflict


def named(constraints, goal=0, **options):
    """Each constraint's place in the list, and each variable's name."""
    found = conflict(cp.Problem(cp.Minimize(goal), constraints), **options)
    places = [next(k for k, c in enumerate(constraints) if c is m) for m, _ in found.constraints]
    indices = [index for _, index in found.constraints]
    variables = [(variable.name(), index) for variable, index in found.variables]
    assert found.irreducible
    return list(zip(places, indices, strict=True)), variables


@pytest.mark.parametrize("shape", [(5,), (2, 3), (3, 1), (2, 3, 4)])
def test_indices_are_in_the_users_shape(shape):
    X, least = cp.Variable(shape, name="X"), np.zeros(shape)
    least[place := (1, *(size - 1 for size in shape[1:]))] = 9
    total = cp.Variable(name="total", bounds=[0, 4])
    rows = [cp.sum(X) <= 100, least <= X, total == X[place]]
    assert named(rows, cp.sum_squares(X)) == ([(1, place), (2, None)], [("total", None)])


@pytest.mark.filterwarnings("ignore:Reading from a sparse:RuntimeWarning")
@pytest.mark.parametrize(
    ("attributes", "places"),
    [
        ({"nonneg": True}, [(1, 2)]),
        ({"boolean": True}, [(1, 2)]),
        ({"bounds": [np.where(np.eye(3), -np.inf, 0), np.inf]}, [(1, 2)]),
        ({"bounds": [cp.Parameter(value=0), 5]}, [(1, 2)]),
        ({"nonneg": True, "symmetric": True}, [(1, 2), (2, 1)]),
        ({"nonneg": True, "sparsity": ([0, 1], [0, 2])}, [(1, 2)]),
        ({"diag": True}, []),
    ],
)
def test_attributes_are_the_variables_own(attributes, places):
    X = cp.Variable((3, 3), name="X", **attributes)
    assert named([X[0, 0] <= 1, X[1, 2] <= -1]) == ([(1, None)], [("X", at) for at in places])


def test_bounds_that_cross_need_no_constraint():
    x = cp.Variable(2, name="x", nonneg=True, bounds=[-5, np.array([1, -1])])
    assert named([], cp.norm1(x)) == named([cp.norm1(x) <= 3]) == ([], [("x", (1,))])


def test_an_atom_counts_as_a_whole():
    x = cp.Variable(3)
    rows = [x[0] >= x[1], cp.max(x) <= 1, x[1] >= 2, cp.abs(x) <= [9, 9, 9]]
    assert named(rows) == ([(1, None), (2, None)], [])


def test_a_shared_atom_and_an_indicator():
    x = cp.Variable(3)
    size = cp.abs(x)
    assert named([size <= 9, size <= [5, 1, 5], x[1] == 2]) == ([(1, (1,)), (2, None)], [])
    hidden = x[2] <= 0
    found = conflict(cp.Problem(cp.Minimize(cp.transforms.indicator([hidden])), [x >= 1]))
    assert found.constraints[1][0] is hidden


def test_a_limit_on_many_helpers():
    rng, w = np.random.default_rng(0), cp.Variable(4)
    X = rng.standard_normal((2000, 4))
    assert named([w <= 50, cp.norm1(X @ w - rng.standard_normal(2000)) <= 1]) == ([(1, None)], [])


def test_constants_complex_numbers_and_repeats():
    false, z = cp.Constant(np.array([0, 1])) <= 0, cp.Variable(2, complex=True)
    assert named([false, false]) == ([(0, (1,))], [])
    assert named([z == np.array([1, 2j]), cp.imag(z[1]) <= 1]) == ([(0, (1,)), (1, None)], [])


@pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning:cvxpy")
@pytest.mark.parametrize("seed", range(6))
def test_highs_agrees_that_each_constraint_is_needed(seed):
    rng, x = np.random.default_rng(seed), cp.Variable(4, bounds=[-9, 9])

    def affine():
        return rng.standard_normal((3, 4)) @ x + 2 * rng.standard_normal(3)

    def status(members):
        rows = [(c.expr if at is None else c.expr[at]) <= 0 for c, at in members]
        problem = cp.Problem(cp.Minimize(0), rows)
        problem.solve(solver=cp.HIGHS)
        return problem.status

    rows = [affine() <= 0, cp.abs(affine()) <= 2, cp.norm1(affine()) <= 3, cp.max(affine()) <= -1]
    if status([(row, None) for row in rows]) == cp.OPTIMAL:
        with pytest.raises(ModelError, match="is feasible"):
            named(rows)
        return
    members = (found := conflict(cp.Problem(cp.Minimize(0), rows))).constraints
    assert found.irreducible
    assert status(members) == cp.INFEASIBLE
    for k in range(len(members)):
        assert status(members[:k] + members[k + 1 :]) == cp.OPTIMAL


def test_it_prints_names_as_plain_text_and_leaves_the_problem_alone():
    x = cp.Variable(2, name="[bold]\x1b", nonneg=True)
    long = np.ones(2) @ x + cp.sum(np.zeros((99, 2)) @ x) <= 1
    problem = cp.Problem(cp.Minimize(0), [(x >= [0, 2]).set_label("de\nmand"), long])
    _, *lines = str(conflict(problem)).splitlines()
    assert lines[0] == "  constraint de mand at [1]"
    assert len(lines[1]) < 130
    assert lines[2:] == [r"  bounds of [bold]\x1b at [0]"]
    assert (problem.status, x.value, long.dual_value) == (None, None, None)


def test_errors_name_their_cause():
    x, count = cp.Variable(2), cp.Variable(integer=True)
    for rows, cause in (
        ([x >= 0], "is feasible, so"),
        ([cp.norm1(x) <= 1], "is feasible, so"),
        ([count == 0.5], "integers are relaxed"),
        ([x >= 2, cp.sum_squares(x) <= 1], r"constraints\[1\] is quadratic"),
        ([cp.FiniteSet(x, [1, 2])], "cannot trace FiniteSet"),
    ):
        with pytest.raises(ModelError, match=cause):
            named(rows)
    with pytest.raises(ModelError, match=r"needs a cvxpy\.Problem, not list"):
        conflict([x >= 0])
    with pytest.raises(ModelError, match="time_limit"):
        named([x >= 0], time_limit=-1)
    with pytest.raises(TimeoutError):
        named([cp.norm1(x) <= 1, cp.sum(x) >= 2], time_limit=0)


def test_a_proof_without_bounds_is_preferred():
    x = cp.Variable(2, nonneg=True, name="x")
    assert named([x <= [1, 3], cp.sum(x) >= 5]) == ([(0, (0,)), (0, (1,)), (1, None)], [])
