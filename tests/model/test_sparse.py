"""A sparse matrix of any format is checked before SciPy converts it, which could crash."""

import dask
import dask.array as da
import numpy as np
import pytest
import scipy.sparse as sp

from insphere import ModelError, Problem, linprog
from insphere.adapters.sklearn import MinimaxRegressor, QuantileRegressor

DENSE, FAR = np.arange(80.0).reshape(40, 2) % 7, 1_000_000_000
ONES = np.ones(len(DENSE))


def entry(part, place, value):
    return lambda A: getattr(A, part).__setitem__(place, value)


def cut(part):
    return lambda A: setattr(A, part, getattr(A, part)[:-1])


COMPRESSED = [
    *(entry("indices", 0, FAR), entry("indices", 0, -1), entry("indptr", 1, FAR)),
    *(entry("indptr", 0, 1), entry("indptr", -1, 0), cut("indptr"), cut("indices"), cut("data")),
]
FAULTS = [
    *((kind, spoil) for kind in ("csr", "csc", "bsr") for spoil in COMPRESSED),
    *(("coo", spoil) for spoil in (entry("row", 0, FAR), entry("col", 0, -1), cut("data"))),
    *(("dia", spoil) for spoil in (cut("offsets"), cut("data"), entry("offsets", 0, 0))),
    ("dia", entry("offsets", 0, 2**31 - 1)),
    *(("lil", spoil) for spoil in (entry("rows", 0, [FAR]), entry("data", 0, [1] * 9))),
    ("lil", cut("rows")),
    ("dok", entry("_dict", (FAR, 0), 1.0)),
]


def on_dask(A, beside=1):
    block = da.from_delayed(dask.delayed(lambda: A)(), A.shape, float)
    return da.concatenate([block] * beside, axis=1)


@pytest.mark.parametrize(("kind", "spoil"), FAULTS)
def test_a_broken_matrix_is_refused_at_every_entry(kind, spoil):
    spoil(A := sp.csr_array(DENSE).asformat(kind))
    fitted = MinimaxRegressor()
    fitted.coef_, fitted.intercept_ = np.ones(2), 0.0
    for name, enter in [
        ("A", lambda: Problem([1, 1], A)),
        ("c", lambda: Problem(A, DENSE)),
        ("A", lambda: Problem(np.ones(4), on_dask(A, 2)).A.compute()),
        ("A_ub", lambda: linprog([1, 1], A, ONES, DENSE, ONES)),
        ("A_eq", lambda: linprog([1, 1], DENSE, ONES, A, ONES)),
        ("X", lambda: QuantileRegressor().fit(A, ONES)),
        ("X", lambda: QuantileRegressor().fit(on_dask(A), ONES)),
        ("X", lambda: MinimaxRegressor().fit(A, ONES)),
        ("X", lambda: fitted.predict(A)),
    ]:
        with pytest.raises(ModelError, match=f"^{name} is not a valid sparse matrix"):
            enter()


@pytest.mark.parametrize("dense", [DENSE, 0 * DENSE, DENSE[:0]])
@pytest.mark.parametrize("family", [sp.csr_array, sp.csr_matrix])
@pytest.mark.parametrize("kind", ["csr", "csc", "bsr", "coo", "dia", "lil", "dok"])
def test_a_sound_matrix_is_taken(kind, family, dense):
    assert np.array_equal(Problem([1, 1], family(dense).asformat(kind)).A.toarray(), dense)
