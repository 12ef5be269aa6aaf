"""Soft sides as helper columns."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import insphere
from insphere._model.engine import Candidate
from insphere._model.model import NO_WEIGHTS, minimising
from insphere._transforms.expand import expand, expanded
from tests.folding.models import soft_problem, with_helpers
from tests.oracle import integer_model, softened, truth

# min x + 2 max(0, 1 - x) + 3 max(0, x - 4), which is least at x = 1.
SMALL = insphere.Problem([1], [[1]], 1, 4, cost_below=2, cost_above=3, col_names=["r0_below"])


@pytest.mark.parametrize("seed", range(12))
def test_the_expansion_has_the_same_optimum(seed):
    problem = soft_problem(seed)
    assert truth(expanded(problem)) == pytest.approx(truth(with_helpers(problem)))


def test_a_lifted_start_carries_its_violations():
    model = minimising(SMALL)
    x = expand(model).lift(Candidate(np.array([6.0]), NO_WEIGHTS)).x
    assert x.tolist() == [6, 0, 2]
    assert expand(model).undo_point(x, False).tolist() == [6]


@pytest.mark.parametrize("name", ["soft.mps", "soft.lp"])
def test_a_file_holds_the_expansion(name, tmp_path):
    insphere.write(SMALL, tmp_path / name)
    back = insphere.read(tmp_path / name)
    assert back.col_names == ["r0_below", "r0_below_", "r0_above"]
    assert truth(back) == ("optimal", pytest.approx(1))


def test_primal_dual_expands():
    z = insphere.solve(insphere.primal_dual(SMALL)).x
    assert z[:4] == pytest.approx([1, 0, 0, 1], abs=1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_crossed_sides_keep_their_verdict_and_optimum(seed):
    problem = softened(integer_model(seed), seed, crossed=True)
    assert truth(expanded(problem)) == pytest.approx(truth(problem))


@pytest.mark.parametrize(
    ("costs", "x", "helpers"), [((2, 5), 1, [2, 0]), ((None, 5), 3, [2]), ((2, None), 1, [2])]
)
def test_primal_dual_of_crossed_sides(costs, x, helpers):
    """x should be at least 3 and at most 1. Its cost, 1, is also its row's dual."""
    problem = insphere.Problem([1], [[1]], 3, 1, cost_below=costs[0], cost_above=costs[1])
    z, width = insphere.solve(insphere.primal_dual(problem)).x, 1 + len(helpers)
    assert z[:width] == pytest.approx([x, *helpers], abs=1e-6)
    duals = expand(minimising(problem)).undo_duals(z[width : width + 2], False)
    assert duals == pytest.approx([1], abs=1e-6)


def test_a_crossed_row_gives_its_upper_side_to_a_last_row():
    names = {"row_names": ["a", "a_upper"], "cost_below": [1, None], "cost_above": 2}
    hard = expanded(insphere.Problem([0], [[4], [5]], [3, 0], [1, None], **names))
    assert hard.row_names == ["a", "a_upper", "a_upper_"]
    assert hard.A.toarray().tolist() == [[4, 1, 0], [5, 0, 0], [4, 0, -1]]
    assert hard.row_lower.tolist() == [3, 0, -np.inf]
    assert hard.row_upper.tolist() == [np.inf, np.inf, 1]


@pytest.mark.parametrize("side", ["cost_below", "cost_above"])
@pytest.mark.parametrize("cost", [1e20, 1e30, 1e300])
def test_a_huge_cost_is_refused_and_not_taken_for_a_hard_side(side, cost):
    with pytest.raises(insphere.ModelError, match=rf"{side}\[0\] is 1e.*inf for a hard side"):
        replace(SMALL, **{side: [cost]})
    assert getattr(replace(SMALL, **{side: 9e19}), side).tolist() == [9e19]


def test_a_pickle_keeps_the_costs():
    back = pickle.loads(pickle.dumps(SMALL))
    assert (back.cost_below.tolist(), back.cost_above.tolist()) == ([2], [3])
