"""A real cluster of two worker processes, on loopback."""

import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster

from insphere import ModelError, Problem, solve
from insphere.adapters.sklearn import QuantileRegressor
from tests.adapters import losses
from tests.adapters.test_sklearn import exactly, sample
from tests.oracle import assert_right
from tests.streamed.test_kinds import converted, gathered, tall


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client


@pytest.mark.parametrize("outcome", ["optimal", "infeasible", "unbounded"])
def test_the_same_verdicts_as_in_memory(client, outcome):
    problem = tall(outcome, m=20_000)
    before = sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    result = solve(converted(problem, "dask", None))
    assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > before
    assert result.status == outcome
    assert_right(problem, gathered(result))


@pytest.mark.parametrize("part", ["A", "row_lower"])
def test_a_nan_in_a_far_block_is_named(client, part):
    A, b = np.ones((9000, 3)), np.zeros(9000)
    {"A": A[:, 2], "row_lower": b}[part][8765] = np.nan
    problem = Problem(np.ones(3), da.from_array(A, chunks=1000), da.from_array(b, chunks=1000))
    with pytest.raises(ModelError, match=rf"{part}\[8765(, 2)?\] is nan"):
        solve(problem)


def test_a_quantile_fit(client):
    X, y = sample(6000, 3)
    fit = QuantileRegressor(alpha=0.01).fit(da.from_array(X, chunks=1500), y)
    assert losses.quantile_loss(fit, X, y) == exactly(losses.least_quantile_loss(X, y, 0.5, 0.01))


def test_a_merged_table_stays_paired(client):
    pairing = pytest.importorskip("tests.streamed.test_pairing")
    table = pairing.merged()
    A, lower = table[pairing.NAMES], table["lower"]
    pairing.assert_same_optimum(Problem(np.ones(3), A, lower))
    with pytest.raises(ModelError, match="persist"):
        Problem(np.ones(3), A.values, lower.values)
    table = table.persist()
    pairing.assert_same_optimum(Problem(np.ones(3), table[pairing.NAMES], table["lower"].values))


def test_a_worker_is_stopped_in_mid_solve(client):
    problem, stopped = tall("optimal", m=20_000), []
    lazy = converted(problem, "dask", None)
    lazy = Problem(lazy.c, lazy.A.persist(), lazy.row_lower.persist(), maximize=True, offset=3)

    def stop_a_worker(progress):
        if not stopped:
            stopped.append(client.cluster.workers[0])
            client.sync(stopped[0].close)  # with the blocks that it holds

    result = solve(lazy, callback=stop_a_worker)
    assert result.iterations > 1
    assert len(client.nthreads()) == 1
    assert_right(problem, gathered(result))
