"""What lies in a file or on Dask stays there, whatever its number type or wrapper."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from insphere import ModelError, Problem, solve
from insphere._model.kinds import is_mapped
from tests.oracle import assert_right
from tests.streamed.test_kinds import gathered, tall


@pytest.mark.parametrize("method", ["auto", "halpern"])
@pytest.mark.parametrize("dtype", ["f2", ">f8", ">i2"])
def test_a_file_of_any_number_type(mapped, dtype, method):
    problem = tall("optimal", m=600, n=4)
    A = (problem.A * 100).astype(dtype)
    problem = replace(problem, A=A.astype(float), row_lower=-100)
    in_file = replace(problem, A=mapped(A))
    assert is_mapped(in_file.A)
    assert in_file.A.dtype == A.dtype
    assert_right(problem, solve(in_file, method=method))


def test_a_nan_in_a_float16_file_is_named(mapped):
    A = np.ones((3000, 3), "f2")
    A[2345, 1] = np.nan
    with pytest.raises(ModelError, match=r"A\[2345, 1\] is nan"):
        Problem(np.ones(3), mapped(A))


@pytest.mark.parametrize("dtype", ["f8", "f4", ">f8"])
@pytest.mark.parametrize("none", [np.inf, 1e30])
def test_mapped_bounds_and_costs_stay_out_of_memory(mapped, dtype, none):
    values = np.where(np.arange(400_000) % 3, 2, none).astype(dtype)
    A, vector = mapped(np.ones((len(values), 1))), mapped(values)
    costs = mapped(np.where(values == 2, values, np.inf).astype(dtype))
    tracemalloc.start()
    try:
        problem = Problem([1], A, row_upper=vector, cost_above=costs)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < values.nbytes / 4
    expected = np.where(values == 2, 2, np.inf)
    assert np.array_equal(problem.row_upper, expected)
    assert np.array_equal(problem.cost_above, expected)


def test_a_bad_mapped_cost_is_named(mapped):
    costs = np.ones(5000, "f4")
    costs[4321] = -1
    with pytest.raises(ModelError, match=r"cost_below\[4321\] is -1"):
        Problem([1], mapped(np.ones((5000, 1))), 0, cost_below=mapped(costs))


def test_a_bad_lazy_cost_is_named():
    costs = np.where(np.arange(5000) == 4321, np.nan, 1)
    problem = Problem([1], da.ones((5000, 1), chunks=999), 0, cost_below=da.from_array(costs))
    with pytest.raises(ModelError, match=r"cost_below\[4321\] is nan"):
        solve(problem)


def as_xarray(values):
    return xr.DataArray(np.array(values)).chunk(400)


def as_table(values):
    tables = pytest.importorskip("dask.dataframe", exc_type=ImportError)
    kind = pd.DataFrame if values.ndim == 2 else pd.Series
    return tables.from_pandas(kind(np.array(values)), npartitions=4)


@pytest.mark.parametrize("wrapped", [as_xarray, as_table])
def test_a_dask_array_in_a_wrapper_stays_lazy(wrapped):
    problem = tall("optimal")
    lazy = replace(problem, A=wrapped(problem.A), row_lower=wrapped(problem.row_lower))
    assert isinstance(lazy.A, da.Array)
    assert isinstance(lazy.row_lower, da.Array)
    assert_right(problem, gathered(solve(lazy)))


def test_dasks_settings_are_left_alone():
    problem, seen = tall("optimal"), []
    A = da.from_array(problem.A, chunks=(500, -1)).map_blocks(
        lambda block: seen.append(dask.config.get("num_workers", None)) or block,
        meta=np.zeros((0, 0)),
    )
    assert solve(replace(problem, A=A), threads=1).status == "optimal"
    assert set(seen) == {dask.config.get("num_workers", None)}


def test_a_scheduler_of_the_users_own():
    problem = tall("optimal")
    lazy = replace(problem, A=da.from_array(problem.A, chunks=(500, -1)))
    with ThreadPoolExecutor(2) as pool:
        for scheduler in pool, lambda graph, keys: dask.get(graph, keys):
            with dask.config.set(scheduler=scheduler):
                result = solve(lazy)
            assert_right(problem, gathered(result))


def test_the_sample_falls_in_step_with_no_pattern():
    """Each unknown is held by every seventh row, which a stride of seven would miss."""
    height, width = 343, 7
    A = np.eye(width)[np.arange(height * 10) % width]
    lower = -np.random.default_rng(0).random(len(A))
    for rows in height, 490, 700, 3430:
        problem = Problem(np.ones(width), da.from_array(A[:rows], chunks=(1000, -1)), lower[:rows])
        assert np.isfinite(solve(problem, max_iterations=1).bound)
