"""What every kind of rows must do, against plain NumPy."""

import numpy as np
import pytest
import scipy.sparse as sp

from insphere._rows import rows as module
from insphere._rows.rows import rows_of
from insphere._rows.sampling import spread_out
from insphere._rows.scaling import column_scale, size_of_sides
from insphere._rows.vectors import select
from insphere._runtime.compile import kernel
from insphere._sphere.units import EVEN_ENOUGH

M, N = 3001, 7
KINDS = {
    "C": np.ascontiguousarray,
    "Fortran": np.asfortranarray,
    "sliced": lambda A: np.repeat(A, 2, axis=1)[:, ::2],
    "left part": lambda A: np.c_[A, A][:, : A.shape[1]],
    "backwards": lambda A: A[::-1, ::-1].copy()[::-1, ::-1],
    "packed records": lambda A: packed_records(A),
    "float32": np.float32,
    "sparse": sp.csr_array,
}
rng = np.random.default_rng(0)
A = (rng.standard_normal((M, N)) * (rng.random((M, N)) < 0.8)).astype(np.float32).astype(float)
A[:, 0] += ~A.any(axis=1)
SCALE = rng.uniform(0.5, 2, N)


def packed_records(A):
    records = np.zeros(len(A), [("flag", np.int8), ("values", np.float64, A.shape[1])])
    records["values"] = A
    return records["values"]


@pytest.fixture(params=[(kind, threads) for kind in KINDS for threads in (1, 3)], ids=str)
def rows(request, monkeypatch):
    monkeypatch.setattr(module, "ENTRIES_PER_THREAD", 100)
    return rows_of(KINDS[request.param[0]](A), request.param[1])


@pytest.mark.parametrize("some", [np.array([0, 17, M - 1]), np.arange(0, M, 2)])
def test_products(rows, some):
    x, y = np.linspace(-1, 2, N), np.linspace(-1, 2, len(some))
    part = A[some]
    assert rows.multiply(x) == pytest.approx(A @ x)
    expected = [part @ x, abs(part) @ abs(x), abs(part).max(axis=1)]
    assert np.array(rows.weigh_rows(some, x)) == pytest.approx(np.array(expected))
    assert np.array(rows.weigh_columns(some, y)[:2]) == pytest.approx(
        np.array([y @ part, abs(y) @ abs(part)])
    )
    assert rows.unit_factors(some, SCALE) == pytest.approx(1 / np.linalg.norm(part * SCALE, axis=1))


@kernel
def selected(keys, labels, count, place):
    return select(keys, labels, count, place)


@pytest.mark.parametrize("values", [3, 1000])
def test_selection_agrees_with_sorting(values):
    rng = np.random.default_rng(values)
    for count in 1, 2, 7, 200:
        given, place = rng.integers(values, size=count).astype(float), int(rng.integers(count))
        keys, labels = given.copy(), np.arange(count)
        assert selected(keys, labels, count, place) == np.sort(given)[place]
        assert keys[:place].max(initial=0) <= keys[place] <= keys[place:].min()
        assert keys.tolist() == given[labels].tolist()


@pytest.mark.parametrize("kind", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("height", [40, M])
def test_scaling_undoes_units_and_ignores_noise(kind, height):
    """A tall array gets only three passes, as more would ruin rows that fade beside an intercept.

    They undo four decades, and leave of six no more than the sphere method takes for even.
    """
    noisy = np.where(A == 0, 1e-19, A)[:height]
    for decades, left in (4, 4), (6, EVEN_ENOUGH if (kind, height) == (np.asarray, M) else 4):
        units = np.logspace(-decades / 2, decades / 2, N)
        restored = units * column_scale(kind(noisy * units))
        assert restored.max() < left * restored.min()


def test_a_column_that_a_small_sample_would_miss_is_scaled_too():
    rng = np.random.default_rng(0)
    table = rng.standard_normal((20_000, 12))
    table[:, 6:] *= 1e-3 * (rng.random((20_000, 6)) < 0.001)
    scaled = table * column_scale(table)
    weights = np.linalg.norm(scaled / np.linalg.norm(scaled, axis=1, keepdims=True), axis=0)
    assert weights.max() < 30 * weights.min()


@pytest.mark.parametrize("period", range(2, 40))
def test_a_sample_meets_every_row_of_a_pattern(period):
    sample = spread_out(1000 * period, 1000)
    assert (np.diff(sample) > 0).all()
    assert len(set(sample % period)) == period


@pytest.mark.parametrize("tiny", [1e-7, 1e-10, 1e-20, 1e-300])
def test_a_side_that_must_be_reached_sets_the_unit(tiny):
    sides = np.r_[np.full(20, tiny), 1.0]
    assert 0.1 < size_of_sides(sides, sides, np.ones(21)) <= 1
