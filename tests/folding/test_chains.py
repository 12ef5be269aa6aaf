"""Chains of helpers, in the objective and under limits. They are solved by cuts."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import insphere
from benchmarks import judge
from insphere._model.engine import BURST, Effort
from insphere._outer.cuts.planes import CuttingPlanes
from insphere._outer.limits import choose
from insphere._outer.limits.by_cuts import ByCuts
from insphere._transforms.folding.fold import LEAST_HELPERS
from tests.folding import chains, forms
from tests.folding.chains import CHAINS
from tests.folding.forms import FEATURES, INF, disguised, written
from tests.oracle import assert_right, solve_rightly, truth

SAMPLES = 80
each_chain = pytest.mark.parametrize("chain", CHAINS, ids=lambda chain: chain.__name__)
CDAR = chains.drawdown(chains.from_day_zero, chains.conditional)


@pytest.fixture(autouse=True)
def as_if_long(monkeypatch):
    """A short chain may fold to so few columns that they are simply solved for."""
    monkeypatch.setattr(choose, "LEAST_HELPERS", 0)


def least(chain, seed=0):
    return written(lambda m: (chains.price(m, chain(m)), forms.fully_invested(m)), seed, SAMPLES)


def under_limits(several, seed=0, factor=1.0, below=INF):
    """The last rows are the limits, at this factor times the risks of one portfolio."""

    def form(m):
        risks = [chain(m) for chain in several]
        chains.seek_return(m), forms.fully_invested(m)
        for risk in risks:
            m.require(-INF, risk, INF)

    problem, count = written(form, seed, SAMPLES), len(several)
    held = np.r_[np.full(FEATURES, 1 / FEATURES), np.full(len(problem.c) - FEATURES, np.nan)]
    even = replace(problem, col_lower=np.fmax(problem.col_lower, held))
    caps = factor * np.array([truth(replace(even, c=c))[1] for c in problem.A[-count:].toarray()])
    return replace(
        problem,
        row_lower=np.r_[problem.row_lower[:-count], caps - below],
        row_upper=np.r_[problem.row_upper[:-count], caps],
    )


def solve_truthfully(problem):
    """Every report on the way is true too."""
    seen, (status, optimum), sign = [], truth(problem), -1 if problem.maximize else 1
    result = insphere.solve(problem, callback=seen.append)
    assert_right(problem, result, (status, optimum))
    for progress in seen:
        assert progress.objective == pytest.approx(judge.objective(problem, progress.x), 1e-9, 1e-9)
        assert not (progress.feasible and judge.point_faults(problem, progress.x))
        if status != "infeasible":
            assert sign * progress.bound <= (-INF if optimum is None else sign * optimum + 1e-7)
    return result


@pytest.mark.parametrize("seed", [0, 1])
@each_chain
def test_in_the_objective(chain, seed, searches):
    solve_truthfully(disguised(least(chain, seed), seed) if seed else least(chain))
    assert set(searches) == {ByCuts}


@pytest.mark.parametrize("factor", [-0.1, 1, 50])
@each_chain
def test_under_a_limit_that_is_impossible_binding_or_slack(chain, factor, searches):
    seed = CHAINS.index(chain)
    result = solve_truthfully(disguised(under_limits([chain], seed, factor), seed))
    assert result.status == ("infeasible" if factor < 0 else "optimal")
    assert set(searches) == {ByCuts}


@pytest.mark.parametrize("below", [INF, 0.001, 0], ids=["upper", "range", "equality"])
@pytest.mark.parametrize("seed", range(6))
def test_under_several_limits(seed, below, searches):
    several = np.random.default_rng(seed).choice([*CHAINS, forms.shortfalls], 1 + seed)
    solve_truthfully(disguised(under_limits(several, seed, 1.1, below), seed))
    assert set(searches) == {ByCuts}


def test_a_long_chain_goes_by_cuts_of_itself(searches, monkeypatch):
    monkeypatch.setattr(choose, "LEAST_HELPERS", LEAST_HELPERS)
    problem = written(lambda m: (chains.price(m, CDAR(m)), forms.fully_invested(m)), 0, 600)
    solve_rightly(disguised(problem, 0))
    assert searches == [ByCuts]


def test_one_chain_may_serve_the_objective_and_two_limits(searches):
    def form(m):
        days = chains.from_day_zero(m)
        chains.price(m, chains.average(m, days)), chains.seek_return(m), forms.fully_invested(m)
        m.require(-INF, chains.conditional(m, days), 0.03)
        m.require(-INF, chains.largest(m, days), 0.045)

    result = solve_truthfully(written(form, 0, SAMPLES))
    assert result.row_duals[[-SAMPLES - 2, -1]].any()
    assert set(searches) == {ByCuts}


@each_chain
def test_without_a_budget_the_return_may_have_no_end(chain, searches):
    def form(m):
        m.X[:, 1:] += 20
        chains.price(m, chain(m)), chains.price(m, {m.w: np.full(FEATURES, -9)})

    assert solve_truthfully(disguised(written(form, 0, SAMPLES), 0)).status == "unbounded"
    assert set(searches) == {ByCuts}


def test_soft_rows_beside_a_chain(searches):
    problem = least(CDAR)
    is_bound = np.arange(problem.A.shape[0]) >= problem.A.shape[0] - FEATURES
    lower, costs = np.where(is_bound, 0.2, problem.row_lower), np.where(is_bound, 0.01, INF)
    solve_truthfully(replace(problem, row_lower=lower, cost_below=costs))
    assert set(searches) == {ByCuts}


def test_a_stop_returns_the_best_point_with_its_helpers(searches):
    problem = least(CDAR)
    result = insphere.solve(problem, max_iterations=3)
    assert (result.status, result.iterations, result.feasible) == ("iteration_limit", 3, True)
    assert not judge.point_faults(problem, result.x)
    solve_rightly(problem, start=result)


def test_the_unfolded_model_overtakes_a_stuck_search(monkeypatch):
    monkeypatch.setattr(CuttingPlanes, "advance", lambda self: self._monitor.count(Effort(BURST)))
    monkeypatch.setattr("insphere._driver.whole.drive", lambda *_: pytest.fail("gave up"))
    solve_rightly(least(CDAR))


def test_a_search_that_stalls_leaves_the_model_as_it_stands(monkeypatch):
    monkeypatch.setattr(CuttingPlanes, "advance", lambda self: insphere.Status.stalled)
    solve_rightly(least(CDAR))


@pytest.mark.parametrize("seed", range(10))
def test_a_near_chain_is_solved_rightly(seed):
    """A few signs are turned, so that some helpers are no longer pushed one way."""
    problem, rng = least(CHAINS[seed], seed), np.random.default_rng(seed)
    A = sp.csr_array(problem.A, copy=True)
    A.data[rng.choice(np.flatnonzero(A.indices >= FEATURES), 3)] *= -1
    solve_truthfully(replace(problem, A=A))
