"""`conflict`: HiGHS confirms each one, and that none of an irreducible one's rows is spare."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import insphere
from benchmarks import conflicts, judge
from insphere import ModelError, Problem, conflict
from insphere._conflict import shorten
from insphere._conflict.conflict import shortened
from insphere._driver.monitor import Limits
from tests.oracle import integer_model, rescaled, truth
from tests.public_data import public_path

# x + y >= 5 with x <= 1 and y <= 2. The middle row and z have no part in it.
SMALL = Problem(
    [1, 0, 0], [[1, 1, 0], [1, 0, 1], [1, 0, 0]], [5, 1, None], [None, None, 1], 0, [None, 2, None]
)


def crowd(rows=200, columns=3, seed=0):
    """Random half-spaces that all face outwards. By Helly, one more than the columns suffice."""
    A = np.random.default_rng(seed).standard_normal((rows, columns))
    return Problem(np.zeros(columns), A, 1)


def assert_confirmed(problem, found):
    assert conflicts.fault(problem, found) is None
    assert np.flatnonzero(found.ray).tolist() == found.rows.tolist()
    assert not judge.faults(problem, "infeasible", None, None, found.ray, None)


def test_a_conflict_worked_by_hand():
    found = conflict(SMALL)
    assert (found.rows.tolist(), found.bounds.tolist(), found.irreducible) == ([0, 2], [1], True)
    assert found.ray == pytest.approx([1, 0, -1])


@pytest.mark.parametrize("seed", range(30))
def test_any_model_has_a_conflict_or_a_clear_error(seed):
    problem = integer_model(seed, largest=8)
    if truth(problem)[0] != "infeasible":
        with pytest.raises(ModelError, match="feasible, so it has no conflict"):
            conflict(problem)
        return
    for version in problem, rescaled(problem, seed, decades=2):
        found = conflict(version)
        assert found.irreducible
        assert_confirmed(version, found)


@pytest.mark.parametrize("kind", ["dense", "float32", "sparse", "operator", "dask"])
def test_every_kind_of_matrix(kind):
    problem = replace(crowd(), A=crowd().A.round(2).astype(np.float32).astype(float))
    convert = {
        "dense": np.array,
        "float32": np.float32,
        "sparse": sp.csr_array,
        "operator": aslinearoperator,
        "dask": lambda A: pytest.importorskip("dask.array").from_array(A, (64, 3)),
    }[kind]
    found = conflict(replace(problem, A=convert(problem.A)))
    assert (len(found.rows), found.irreducible) == (4, True)
    assert_confirmed(problem, found)


def test_lazy_sides_and_costs():
    da = pytest.importorskip("dask.array")
    problem, costs = crowd(), np.where(np.arange(200) % 2, np.inf, 1)
    lazy = [da.from_array(part, 64) for part in (problem.A, problem.row_lower, costs)]
    found = conflict(Problem(problem.c, lazy[0], lazy[1], cost_below=lazy[2]))
    assert (found.rows % 2).tolist() == [1] * 4
    assert_confirmed(problem, found)


def test_a_soft_side_is_never_part_of_one():
    rows = {"A": [[1]] * 4, "row_lower": [9, 3, None, 0], "row_upper": [None, None, 0, 2]}
    problem = Problem([0], **rows, cost_below=[1, None, None, 1], cost_above=[None, None, 0, None])
    assert conflict(problem).rows.tolist() == [1, 3]
    with pytest.raises(ModelError, match="feasible"):
        conflict(replace(problem, cost_above=1))


def test_a_conflict_within_the_tolerance_is_found_but_not_called_irreducible():
    found = conflict(
        Problem([0, 0], [[1, 1], [1, 0], [0, 1]], [2e-9 + 2, None, None], [None, 1, 1])
    )
    assert (found.rows.tolist(), found.irreducible) == ([0, 1, 2], False)


def test_crossed_bounds_are_their_own_conflict():
    for problem, rows, bounds in (
        (replace(SMALL, row_lower=None, col_lower=[0, 3, 0]), [], [1]),
        (replace(SMALL, row_lower=[None, None, 2]), [2], []),
    ):
        found = conflict(problem)
        assert (found.rows.tolist(), found.bounds.tolist(), found.ray) == (rows, bounds, None)


def test_with_no_time_left_the_first_proof_is_kept():
    problem = crowd()
    found = shortened(problem, insphere.solve(problem).ray, Limits(0))
    assert not found.irreducible
    assert_confirmed(problem, found)


def test_ctrl_c_keeps_the_best_so_far(monkeypatch):
    def interrupted(problem, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(shorten, "solve", interrupted)
    found = conflict(crowd())
    assert not found.irreducible
    assert_confirmed(crowd(), found)


def test_errors():
    with pytest.raises(TimeoutError, match="before the problem was proved infeasible"):
        conflict(SMALL, time_limit=0)
    with pytest.raises(ModelError, match="time_limit must be"):
        conflict(SMALL, time_limit=-1)
    with pytest.raises(ModelError, match="conflict needs a Problem, not a str"):
        conflict("model.mps")


@pytest.mark.parametrize("name", conflicts.HIGHS_ROWS)
def test_netlib_conflicts_are_about_as_short_as_those_of_highs(name):
    problem = insphere.read(public_path(f"data/infeasible/{name}.mps.gz"))
    found = conflict(problem)
    assert len(found.rows) <= conflicts.MOST_RATIO * conflicts.HIGHS_ROWS[name]
    assert found.irreducible
    assert_confirmed(problem, found)


def storage(hours, seed):
    """A plant and a battery that fall short of the demand, over a cycle."""
    rng, one = np.random.default_rng(seed), sp.eye_array(hours)
    demand = 60 + 20 * np.sin(np.arange(hours) * np.pi / 12) + rng.uniform(0, 5, hours)
    change = one - sp.eye_array(hours, k=-1) - sp.eye_array(hours, k=hours - 1)
    A = sp.block_array([[one, -one, one, None], [None, -0.95 * one, one / 0.95, change]]).tocsr()
    sides, most = np.append(demand, np.zeros(hours)), np.repeat([62, 80, 80, 1e4], hours)
    return Problem(np.zeros(4 * hours), A, sides, sides, 0, most)


@pytest.mark.parametrize("seed", range(2))
def test_a_long_chain_is_proved_irreducible_by_a_few_solves(seed, monkeypatch):
    solves = []
    monkeypatch.setattr(
        shorten, "solve", lambda *a, **k: solves.append(1) or insphere.solve(*a, **k)
    )
    found = conflict(problem := rescaled(storage(72, seed), seed, decades=seed))
    assert found.irreducible
    assert len(found.rows) > 100 > 4 * len(solves)
    assert_confirmed(problem, found)
