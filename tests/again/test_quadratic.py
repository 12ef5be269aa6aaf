"""`Solver` and `solve_many` with Q, and `Solver` with an oracle, against Clarabel."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from insphere import ModelError, Problem, Solver, solve, solve_many
from tests.clarabel_truth import assert_as_clarabel

FORMS = {
    "dense": np.array,
    "sparse": sp.csr_array,
    "diagonal": np.diag,
    "operator": aslinearoperator,
}


def model(rng, form="dense", rows=300, columns=6, sign=1):
    """And its Q as an array."""
    factor = rng.standard_normal((columns - 2, columns))
    Q = sign * (np.diag(np.arange(columns) / 2) if form == "diagonal" else factor.T @ factor)
    c, A = 9 * rng.standard_normal(columns), rng.standard_normal((rows, columns))
    sides = {"row_upper": rng.uniform(1, 2, rows), "col_lower": -3, "col_upper": 3}
    return Problem(c, A, **sides, maximize=sign < 0, offset=2, Q=FORMS[form](Q)), Q


@pytest.mark.parametrize(("rows", "sign"), [(3, 1), (300, -1)])
@pytest.mark.parametrize("form", FORMS)
def test_q_follows_every_change(form, rows, sign):
    problem, Q = model(rng := np.random.default_rng(rows), form, rows, sign=sign)
    solver = Solver(problem)

    def check():
        assert_as_clarabel(replace(solver.problem, Q=Q), solver.solve())

    check()
    solver.set_columns(c=rng.standard_normal(6))
    check()
    solver.set_rows([0, 1], upper=0.1)
    check()
    solver.add_columns([1, -1], rng.standard_normal((rows, 2)), -1, 1)
    Q = np.pad(Q, (0, 2))
    check()
    solver.remove_columns([1, 6])
    Q = np.delete(np.delete(Q, [1, 6], 0), [1, 6], 1)
    check()
    solver.add_rows(rng.standard_normal((2, 6)), 1, 1, cost_below=2, cost_above=3)
    check()
    solver = pickle.loads(pickle.dumps(solver))
    solver.remove_rows(0)
    check()
    solver.add_rows(np.ones((1, 6)), lower=99)
    assert solver.solve().status == "infeasible"
    solver.remove_rows(-1)
    solver.remove_columns(slice(5))
    Q = Q[5:, 5:]
    check()


@pytest.mark.parametrize("form", FORMS)
def test_a_batch_shares_its_q(form):
    problem, Q = model(rng := np.random.default_rng(0), form)
    for part, stack in {
        "c": rng.standard_normal((6, 6)),
        "row_upper": rng.uniform(1, 2, (6, 300)),
        "A": rng.standard_normal((3, 300, 6)),
    }.items():
        results = solve_many(problem, **{part: stack})
        for k, own in enumerate(stack):
            assert_as_clarabel(replace(problem, Q=Q, **{part: own}), results[k])
            assert results.objective[k] == results[k].objective


def test_a_sequence_may_mix_models_with_and_without_q():
    problems = [model(np.random.default_rng(seed), sign=(-1) ** seed)[0] for seed in range(3)]
    problems.append(replace(problems[0], Q=None))
    for problem, result in zip(problems, solve_many(problems), strict=True):
        assert_as_clarabel(problem, result)


class Worst:
    """Gives the row that is violated the most."""

    def __init__(self, problem):
        self.A, self.b, self.calls = problem.A, problem.row_upper, 0

    def __call__(self, x):
        self.calls += 1
        row = np.argmax(misses := self.A[:, : len(x)] @ x - self.b)
        return (self.A[[row], : len(x)], None, self.b[row]) if misses[row] > 0 else None


def without_rows(problem):
    return replace(problem, A=np.zeros((0, len(problem.c))), row_lower=None, row_upper=None)


def assert_with_cuts(whole, result):
    """The objective is that of the whole model, and the duals are of the cuts."""
    assert_as_clarabel(whole, result, duals=False)
    gradient = whole.c + (0 if whole.Q is None else whole.Q @ result.x)
    expected = gradient - result.cuts.duals @ result.cuts.A
    assert result.reduced_costs == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("form", FORMS)
def test_an_oracle_with_q(form, sign):
    problem, Q = model(np.random.default_rng(1), form, sign=sign)
    assert_with_cuts(replace(problem, Q=Q), solve(without_rows(problem), oracle=Worst(problem)))


@pytest.mark.parametrize("is_linear", [False, True])
def test_cuts_are_kept_while_the_oracle_and_the_columns_stay(is_linear):
    whole, _ = model(np.random.default_rng(2))
    whole = replace(whole, Q=None) if is_linear else whole
    solver = Solver(without_rows(whole), oracle=(oracle := Worst(whole)))
    assert_with_cuts(whole, first := solver.solve())
    cold, oracle.calls = oracle.calls, 0
    first.cuts.upper[:] = -1  # the solver has its own copy
    solver.set_columns(c=(whole := replace(whole, c=whole.c + 0.01)).c)
    with pytest.raises(ModelError):
        solver.remove_columns(99)
    assert_with_cuts(whole, solver.solve())
    assert oracle.calls <= cold / 3
    assert solver.problem.A.shape[0] == 0

    wider = replace(whole, row_upper=3 * whole.row_upper)
    assert_with_cuts(wider, solver.solve(oracle=Worst(wider)))
    assert_as_clarabel(without_rows(whole), solver.solve(oracle=None))
    assert_with_cuts(whole, solver.solve())

    # As many columns as before, but the old cuts are false of the new one.
    solver.remove_columns(5)
    solver.add_columns([-9], np.zeros((0, 1)), -3, 3)
    oracle.A = np.c_[whole.A[:, :5], np.zeros(300)]
    whole = replace(solver.problem, A=oracle.A, row_lower=None, row_upper=oracle.b)
    assert_with_cuts(whole, solver.solve())
    assert_with_cuts(whole, pickle.loads(pickle.dumps(solver)).solve())
