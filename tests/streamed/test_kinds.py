"""One contract for every kind of matrix: the same verdicts and proofs as in memory."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import insphere
from benchmarks import families, judge
from insphere import ModelError, Problem, solve
from tests.oracle import assert_right, integer_model, softened, truth


@pytest.fixture(params=["dense", "sparse", "mapped", "dask", "dask of sparse", "operator"])
def as_kind(request, tmp_path, monkeypatch):
    """Turns a dense problem into this kind, cut into several blocks however small it is."""
    monkeypatch.setattr("insphere._model.kinds.LARGE_MAPPING", 0)
    monkeypatch.setattr("insphere._model.mapped.BLOCK_ENTRIES", 2000)
    return lambda problem: converted(problem, request.param, tmp_path)


def converted(problem, kind, folder):
    A, height = problem.A, 1 + len(problem.A) // 5
    if kind == "mapped":
        np.save(path := folder / f"{len(list(folder.iterdir()))}.npy", A)
        return replace(problem, A=np.load(path, mmap_mode="r"))
    if kind == "dask":
        lower = da.from_array(np.array(problem.row_lower), chunks=height + 1)
        return replace(problem, A=da.from_array(A, chunks=(height, 3)), row_lower=lower)
    if kind == "dask of sparse":
        return replace(problem, A=da.from_array(A, chunks=(height, 4)).map_blocks(sp.csr_matrix))
    return replace(
        problem,
        A={"dense": np.asarray, "sparse": sp.csr_array, "operator": aslinearoperator}[kind](A),
    )


def gathered(result):
    ray = None if result.ray is None else np.asarray(result.ray)
    return replace(result, row_duals=np.asarray(result.row_duals), ray=ray)


def tall(outcome, m=1500, n=6):
    c, A, b = families.dense(m, n)
    if outcome == "infeasible":
        A[-1], b[-1] = -A[7], 1 - b[7]
    if outcome == "unbounded":
        A[:, 0], c[0], b = np.abs(A[:, 0]), -1, np.minimum(b, -1)
    return Problem(-c, A, b, maximize=True, offset=3)


@pytest.mark.parametrize("outcome", ["optimal", "infeasible", "unbounded"])
def test_each_verdict(as_kind, outcome):
    problem = tall(outcome)
    expected, result = truth(problem), gathered(solve(as_kind(problem)))
    assert expected[0] == outcome
    assert_right(problem, result, expected)
    if outcome == "optimal":
        assert [result.objective, result.bound] == pytest.approx([expected[1]] * 2)


def test_small_models_with_every_kind_of_row(as_kind):
    for seed in range(0, 50, 2):
        problem = integer_model(seed)
        if problem.A.size:
            assert_right(problem, gathered(solve(as_kind(problem))))


def test_small_models_with_soft_rows(as_kind):
    for seed in range(0, 24, 2):
        problem = softened(integer_model(seed), seed, crossed=seed % 8 == 0)
        if problem.A.size:
            assert_right(problem, gathered(solve(as_kind(problem))))


def test_limits_and_callbacks(as_kind):
    problem, seen = as_kind(tall("optimal")), []
    assert solve(problem, time_limit=0).status == "time_limit"
    assert solve(problem, max_iterations=0).iterations == 0
    stopped = solve(problem, callback=lambda progress: seen.append(progress) or True)
    assert (stopped.status, stopped.iterations, len(seen)) == ("interrupted", 1, 1)
    assert solve(problem, start=stopped).status == "optimal"


def test_crossed_bounds_in_a_far_block_are_named(as_kind):
    problem = tall("optimal")
    upper = np.where(np.arange(1500) == 1402, -1e3, np.inf)
    assert "row 'r1402'" in solve(as_kind(replace(problem, row_upper=upper))).message


@pytest.mark.parametrize(
    ("kind", "method"),
    [("mapped", "sphere-dual"), ("mapped", "normals"), ("dask", "halpern"), ("operator", "sphere")],
)
def test_nothing_quietly_loads_the_matrix(kind, method, tmp_path, monkeypatch):
    monkeypatch.setattr("insphere._model.kinds.LARGE_MAPPING", 0)
    problem = converted(tall("optimal"), kind, tmp_path)
    with pytest.raises(ModelError, match=f"method '{method}' would have to load A"):
        solve(problem, method=method)
    for function in insphere.centre, insphere.centre_path, insphere.primal_dual:
        with pytest.raises(ModelError, match="needs the matrix in memory"):
            function(problem)
    with pytest.raises(ModelError, match="needs the matrix in memory"):
        insphere.write(problem, tmp_path / "model.mps")


def test_a_dask_model_is_read_a_few_times_and_its_duals_stay_lazy():
    problem, reads = tall("optimal", m=40_000), []
    A = da.from_array(problem.A, chunks=(4000, -1))
    A = A.map_blocks(lambda block: reads.append(len(block)) or block, meta=np.zeros((0, 0)))
    lazy = replace(problem, A=A, row_lower=A.map_blocks(np.zeros_like)[:, 0] + problem.row_lower)
    assert not reads
    result = solve(lazy)
    assert isinstance(result.row_duals, da.Array)
    assert sum(reads) == 40_000 * (1 + result.iterations) <= 40_000 * 6
    assert_right(problem, gathered(result))


def test_a_dask_array_of_unknown_length():
    problem = tall("optimal")
    kept = da.ones(1500, dtype=bool, chunks=400)
    A, b = (
        da.from_array(np.array(part), chunks=400)[kept] for part in (problem.A, problem.row_lower)
    )
    assert_right(problem, gathered(solve(replace(problem, A=A, row_lower=b, row_upper=None))))


@pytest.mark.parametrize(
    ("transposed", "message"),
    [
        (lambda y: 1.001 * y, "not the transpose"),
        (lambda y: y * np.nan, "finite real"),
        (None, "its rmatvec failed"),
    ],
)
def test_a_faulty_operator_is_refused(transposed, message):
    with pytest.raises(ModelError, match=message):
        Problem(np.ones(50), LinearOperator((50, 50), lambda x: x, transposed, dtype=float))


def cold_and_warm(mapped):
    c, A, b = families.dense(30_000, 20)
    problem = Problem(c, mapped(A), b)
    changed = replace(problem, c=c * np.random.default_rng(0).normal(1, 1e-3, len(c)))
    return Problem(changed.c, A, b), solve(changed), solve(changed, start=solve(problem))


def test_a_start_on_streamed_hard_rows_leads_to_the_optimum(mapped):
    problem, _, warm = cold_and_warm(mapped)
    assert warm.status == "optimal"
    assert not judge.optimum_faults(problem, warm.x, np.asarray(warm.row_duals))


def test_a_start_on_streamed_hard_rows_saves_searches(mapped):
    _, cold, warm = cold_and_warm(mapped)
    assert warm._line_searches < 0.7 * cold._line_searches
