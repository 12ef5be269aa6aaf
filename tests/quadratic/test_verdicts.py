"""Every verdict with a Q, against Clarabel and HiGHS, or known by construction."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from benchmarks import judge
from insphere import Problem, solve
from tests.oracle import assert_right
from tests.public_data import public_path
from tests.quadratic import models
from tests.quadratic.models import planted, small_model, truth

METHODS = ["auto", "sphere", "halpern"]
every_method = pytest.mark.parametrize("method", METHODS)


def assert_solved(problem, expected, given=None, **options):
    """`given` is solved in the problem's place."""
    result = solve(given or problem, **options)
    assert_right(problem, result, expected)
    if (optimum := expected[1]) is not None:
        sign, room = -1 if problem.maximize else 1, 1e-6 * (1 + abs(optimum))
        assert result.objective == pytest.approx(optimum, abs=room)
        assert all(sign * (at.bound - optimum) <= room for at in [*result.history, result])
    return result


@pytest.mark.parametrize("method", ["auto", "halpern"])
def test_small_models_of_every_outcome(method):
    seen = set()
    for seed in range(80):
        problem = small_model(seed)
        seen.add((assert_solved(problem, truth(problem), method=method).status, problem.maximize))
    assert len(seen) == 6


@pytest.mark.parametrize("seed", range(120, 160))
def test_small_models_in_awkward_forms(seed):
    problem = small_model(seed)
    status, optimum = expected = truth(problem)
    shift = np.random.default_rng(seed).integers(-(10**5), 10**5, len(problem.c)) * 1.0
    far, gain = models.moved(problem, shift)
    assert_solved(far, (status, None if optimum is None else optimum + gain))
    assert_solved(problem, expected, replace(problem, Q=models.only_matvec(problem.Q)))
    if status != "unbounded":
        assert_solved(problem, expected, models.with_far_bounds(problem))
    if not judge.is_soft(problem):
        assert_solved(models.in_other_units(problem, seed), expected)


@every_method
@pytest.mark.parametrize("weight", [1e-8, 1e-3, 1, 1e5])
@pytest.mark.parametrize("shape", [(400, 12, 12), (400, 12, 3), (10, 30, 30), (0, 8, 5)])
def test_planted_optima(method, weight, shape):
    problem, optimum = planted(0, *shape, weight=weight)
    result = assert_solved(problem, ("optimal", optimum), method=method)
    costs = problem.c + problem.Q @ result.x - problem.A.T @ result.row_duals
    assert result.reduced_costs == pytest.approx(costs, abs=1e-9 * (1 + weight))


FORMS = {
    "list": lambda Q: Q.tolist(),
    "fortran": np.asfortranarray,
    "coo": sp.coo_matrix,
    "vector": np.diag,
    "operator": models.only_matvec,
    "float32": np.float32,
    "integer": np.int16,
    "sparse integer": lambda Q: sp.csc_array(Q.astype(int)),
}


@every_method
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("sign", [1, -1])
def test_every_form_of_q(method, form, sign):
    """The nearest point to (3, 3, 3) in the norm of Q, with a sum of at most 2."""
    Q = sign * np.diag([1.0, 2.0, 2.0])
    problem = Problem(-3 * Q.diagonal(), [[1, 1, 1]], None, 2, maximize=sign < 0, Q=FORMS[form](Q))
    result = solve(problem, method=method)
    assert result.status == "optimal"
    assert result.x == pytest.approx([-0.5, 1.25, 1.25], abs=1e-6)
    assert result.row_duals == pytest.approx([-3.5 * sign], abs=1e-6)


@every_method
@pytest.mark.parametrize("zeros", [np.zeros(2), np.zeros((2, 2)), sp.csr_array((2, 2))])
def test_a_q_of_zeros(method, zeros):
    problem = Problem([-3, -5], [[1, 0], [0, 2], [3, 2]], None, [4, 12, 18], 0, Q=zeros)
    assert_solved(problem, ("optimal", -36), method=method)
    assert_solved(replace(problem, row_upper=None), ("unbounded", None), method=method)


@every_method
@pytest.mark.parametrize("curvature", [1, 1e-9])
def test_a_model_that_only_q_bounds(method, curvature):
    problem = Problem([-1, 0], [[1, -1]], None, 0, 0, Q=[0, curvature])
    assert_solved(problem, ("optimal", -0.5 / curvature), method=method)


@every_method
@pytest.mark.parametrize("wrap", [np.array, models.only_matvec])
def test_an_improving_ray_is_straight(method, wrap):
    Q = np.array([[1.0, -3.0], [-3.0, 9.0]])
    problem = Problem([-1, 0], [[1, 1]], 1, Q=Q)
    result = assert_solved(problem, ("unbounded", None), replace(problem, Q=wrap(Q)), method=method)
    assert result.ray == pytest.approx([1, 1 / 3], abs=1e-10)


@pytest.mark.parametrize(("operators", "width"), [("", 8200), ("Q", 8200), ("A", 200), ("AQ", 200)])
def test_what_only_halpern_takes(operators, width):
    problem, optimum = planted(0, width // 4, width, density=5 / width, ridge=0.1)
    given = replace(
        problem, **{name: aslinearoperator(getattr(problem, name)) for name in operators}
    )
    assert assert_solved(problem, ("optimal", optimum), given).method == "halpern"


@every_method
def test_a_start_and_an_early_stop(method):
    problem, optimum = planted(1, 300, 10)
    early = solve(problem, method=method, max_iterations=1)
    assert early.objective == pytest.approx(judge.objective(problem, early.x))
    assert_solved(problem, ("optimal", optimum), method=method, start=early)


@pytest.mark.parametrize("method", ["auto", "halpern"])
@pytest.mark.parametrize(
    "name", ["CVXQP2_M", "CVXQP3_S", "DUAL2", "DUALC1", "HS118", "HS35MOD", "QAFIRO", "QRECIPE"]
)
def test_maros_and_meszaros(method, name):
    lines = public_path("data/qp/optima.tsv").read_text().splitlines()
    optimum = next(float(line.split()[-1]) for line in lines if line.split()[0] == name)
    problem = models.maros_meszaros(public_path(f"data/qp/{name}.mat"))
    assert_solved(problem, ("optimal", optimum), method=method)
