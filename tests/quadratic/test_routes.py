"""No route drops a Q: each takes it, refuses it, or has no use for an objective."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest

import insphere
from benchmarks import judge
from insphere import ModelError, Problem, plot, solve
from tests.oracle import assert_right
from tests.quadratic.models import planted, small_model, truth
from tests.streamed.conftest import mapped  # noqa: F401 (a fixture)
from tests.streamed.test_kinds import gathered

SQUARE = Problem([-1, -1], [[1, 0], [0, 1], [1, 1]], None, [4, 4, 9], 0, Q=[1, 1])


@pytest.fixture(params=["mapped", "dask"])
def streamed(request):
    def converted(problem):
        A = problem.A if isinstance(problem.A, np.ndarray) else problem.A.toarray()
        if request.param == "mapped":
            return replace(problem, A=request.getfixturevalue("mapped")(A))
        return replace(problem, A=da.from_array(A, chunks=(1 + len(A) // 3, -1)))

    return converted


def assert_streams(problem, streamed, expected):
    result = gathered(solve(streamed(problem)))
    assert_right(problem, result, expected)
    if (optimum := expected[1]) is not None:
        sign, room = -1 if problem.maximize else 1, 1e-6 * (1 + abs(optimum))
        assert result.objective == pytest.approx(optimum, abs=room)
        assert all(sign * (at.bound - optimum) <= room for at in result.history)
        costs = problem.c + problem.Q @ result.x - problem.A.T @ result.row_duals
        assert result.reduced_costs == pytest.approx(costs, abs=1e-9)


def test_small_streamed_models(streamed):
    for problem in map(small_model, range(40)):
        if problem.A.shape[0] >= problem.A.shape[1]:
            assert_streams(problem, streamed, truth(problem))


@pytest.mark.parametrize("shape", [(4000, 6, 6), (4000, 6, 2), (10, 30, 30)])
def test_streamed_hard_rows(streamed, shape):
    problem, optimum = planted(0, *shape)
    assert_streams(problem, streamed, ("optimal", optimum))


@pytest.mark.parametrize(("sign", "ridge"), [(1, 1.0), (-1, 1e3)])
def test_a_streamed_support_vector_machine(streamed, sign, ridge):
    rng = np.random.default_rng(0)
    X = np.c_[rng.standard_normal((3000, 3)), np.ones(3000)]
    labels = np.sign(X @ [1, 2, 0, 1] + rng.standard_normal(3000))
    Q = sign * ridge * np.array([1, 1, 1, 0])
    problem = Problem(np.zeros(4), labels[:, None] * X, 1, cost_below=1, maximize=sign < 0, Q=Q)
    assert_streams(problem, streamed, truth(problem))


@pytest.mark.parametrize("cost", [None, 1])
@pytest.mark.parametrize(("Q", "status"), [([0, 1], "unbounded"), ([1, 0], "optimal")])
def test_a_streamed_ray_must_be_straight(streamed, cost, Q, status):
    A = np.random.default_rng(0).random((2000, 2)) * [1, 2] - [0, 1]
    problem = Problem([-1, 0], A, -1, cost_below=cost, Q=Q)
    assert_streams(problem, streamed, (status, -0.5 if status == "optimal" else None))


def test_a_streamed_solve_that_stops_early(streamed):
    problem = replace(planted(0, 4000, 6)[0], cost_below=1)
    result = solve(streamed(problem), max_iterations=1)
    assert result.objective == pytest.approx(judge.objective(problem, result.x))
    costs = problem.c + problem.Q @ result.x - problem.A.T @ np.asarray(result.row_duals)
    assert result.reduced_costs == pytest.approx(costs)


@pytest.mark.parametrize("method", ["normals", "slice", "sphere-dual"])
def test_methods_that_refuse(method, streamed):
    for problem in SQUARE, replace(SQUARE, cost_above=1):
        for options in {}, {"oracle": lambda x: None}:
            with pytest.raises(ModelError, match=f"'{method}' cannot take a Q"):
                solve(problem, method=method, **options)
    with pytest.raises(ModelError, match=f"'{method}' would have to load A"):
        solve(streamed(SQUARE), method=method)
    with pytest.raises(ModelError, match=f"'{method}' cannot take a Q"):
        insphere.Solver(SQUARE, method=method).solve()
    with pytest.raises(ModelError, match=f"'{method}' cannot take a Q"):
        insphere.solve_many([SQUARE], method=method)


@pytest.mark.parametrize(
    "call",
    [
        insphere.primal_dual,
        insphere.centre_path,
        lambda problem: insphere.centre(problem, objective=-1),
        plot.run,
    ],
)
def test_functions_that_refuse(call):
    with pytest.raises(ModelError, match="needs a linear objective"):
        call(SQUARE)


def test_functions_that_ignore_the_objective():
    assert insphere.centre(SQUARE).centre == pytest.approx([2, 2])
    assert np.array(insphere.bounding_box(SQUARE)) == pytest.approx(np.array([[0, 0], [4, 4]]))
    assert insphere.redundant_rows(SQUARE).tolist() == [2]
    clash = replace(SQUARE, row_lower=[0, 0, 8.5])
    assert sorted(insphere.conflict(clash).rows) == [0, 1, 2]


def test_no_vertex_is_sought(streamed):
    for problem in SQUARE, streamed(SQUARE):
        result = solve(problem, vertex=True)
        assert result.status == "optimal"
        assert result.x == pytest.approx([1, 1], abs=1e-6)
        assert result.message.count("No vertex was sought") == 1
