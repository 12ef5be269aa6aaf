"""Which way a solve goes, and what each step of the driver adds to the engines."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import families, judge
from benchmarks.planted import faults, planted
from insphere import Problem, solve
from insphere._driver.attempt import ENGINES as REGISTRY
from insphere._driver.plan import Plan
from insphere._model.engine import Candidate, Effort
from insphere._model.model import Weights
from insphere._model.result import PresolvedMemory
from tests.oracle import assert_right, solve_rightly, transport
from tests.sphere.test_soft import cvar, quantile

USUAL = {
    "small": Problem(*families.dense(40, 5)),
    "small and wide": transport(3, 4),
    "tall": Problem(*families.dense(5000, 20)),
    "tall and sparse": Problem(*families.sparse(5000, 30)),
    "small and soft": quantile(0, m=200),
    "tall and soft": quantile(0, m=9000),
    "soft and hard": cvar(0, m=9000),
}
WATCHED = [
    {"callback": lambda progress: False},
    {"verbose": True},
    {"max_iterations": 10**6},
    {"time_limit": 1e6},
]


@pytest.mark.parametrize("name", USUAL)
def test_a_usual_solve_builds_no_plan(name, monkeypatch):
    monkeypatch.setattr(Plan, "of", lambda *given: pytest.fail("a plan was built"))
    problem, result = USUAL[name], solve(USUAL[name])
    assert result.status == "optimal"
    assert not judge.optimum_faults(problem, result.x, result.row_duals)


@pytest.mark.parametrize("problem", [*USUAL.values(), transport(12, 15)], ids=[*USUAL, "planned"])
def test_watching_or_limiting_a_solve_changes_no_bit(problem):
    def course(result):
        return result.x.tobytes(), result.iterations, result._line_searches

    alone = solve(problem, threads=1)
    assert alone.status == "optimal"
    for options in WATCHED:
        assert course(solve(problem, threads=1, **options)) == course(alone), options


def test_a_start_survives_presolve():
    base, rng = transport(20, 25), np.random.default_rng(0)
    closed = np.where(rng.random(len(base.c)) < 0.1, 0, np.inf)
    problem = replace(base, col_upper=closed)
    first = solve(problem)
    assert isinstance(first._memory, PresolvedMemory)
    assert len(first._memory.columns) < len(problem.c)
    changed = replace(problem, c=problem.c * rng.normal(1, 1e-4, len(problem.c)))
    warm = solve_rightly(changed, start=first)
    assert warm._line_searches <= 0.5 * solve(changed)._line_searches


@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
def test_a_ray_is_found_in_the_drift_of_a_few_iterations(status):
    for seed in range(4):
        case = planted("plain", status, seed, largest=40)
        result = solve(case.problem, method="sphere", max_iterations=40)
        assert (result.status, faults(case, result)) == (status, []), seed


def test_a_rough_ray_is_sharpened_long_before_the_drift_would_settle():
    cases = [planted("units", "infeasible", seed, largest=40) for seed in range(6)]
    results = [solve(case.problem, method="halpern", presolve=False) for case in cases]
    assert {result.status for result in results} == {"infeasible"}
    assert sum(result.iterations for result in results) <= 40


def solve_with_one_answer(problem, x, duals, work, monkeypatch, **options):
    """The only engine spends this much work, and has nothing better to offer."""

    def engine(model, start, threads):
        yield Effort(work)
        yield Candidate(x, Weights.of(duals))

    monkeypatch.setitem(REGISTRY, "halpern", engine)
    return solve(problem, method="halpern", presolve=False, **options)


def planted_vertex(size=1.0):
    rng = np.random.default_rng(0)
    A, x = rng.standard_normal((12, 5)), size * rng.standard_normal(5)
    duals = np.r_[rng.uniform(1, 2, 5), np.zeros(7)]
    return Problem(duals @ A, A, A @ x - (duals == 0)), x, duals


def test_an_answer_that_only_just_passes_is_polished(monkeypatch):
    problem, x, duals = planted_vertex()
    result = solve_with_one_answer(problem, x + 1e-7, duals * (1 + 1e-7), 1, monkeypatch, tol=1e-5)
    assert result.status == "optimal"
    assert result.x == pytest.approx(x, abs=1e-11)
    assert result.row_duals == pytest.approx(duals, abs=1e-11)


def test_a_long_solve_that_fails_only_by_its_duals_is_mended(monkeypatch):
    problem, x, duals = planted_vertex(size=0.0)  # at the origin, wrong duals open no gap
    noisy = duals + 1e-5 * (duals > 0)
    assert_right(problem, solve_with_one_answer(problem, x, noisy, 1e10, monkeypatch))
