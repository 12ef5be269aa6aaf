"""Which matrices are taken for Q, and what is said of the others."""

import pickle
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from insphere import ModelError, Problem, solve
from tests.quadratic.models import only_matvec

KINDS = [np.array, sp.csr_array, only_matvec]


def with_q(Q, width=2, **options):
    return Problem(np.ones(width), np.ones((1, width)), -1, 1, -1, 1, Q=Q, **options)


def with_spectrum(values, seed=0):
    basis = np.linalg.qr(np.random.default_rng(seed).standard_normal(2 * [len(values)]))[0]
    return basis * values @ basis.T


@pytest.mark.parametrize(
    ("Q", "message"),
    [
        (np.eye(3), r"Q must have shape \(2, 2\).*\(3, 3\)"),
        (np.ones((2, 3)), "Q must have shape"),
        (sp.eye_array(3), "Q must have shape"),
        (only_matvec(np.eye(3)), "Q must have shape"),
        ([1, 2, 3], "Q must have shape"),
        (1.0, "Q must have shape"),
        ([[1, 0], [0]], "Q"),
        ("identity", "Q"),
        ([[1, np.nan], [np.nan, 1]], r"Q\[0, 1\]"),
        (sp.csr_array([[1, 0], [0, np.inf]]), r"Q\[1, 1\]"),
        ([1, np.nan], r"Q\[1\]"),
        (np.eye(2) * 1j, "Q must hold real"),
        (sp.eye_array(2) * 1j, "Q must hold real"),
        (only_matvec(np.full((2, 2), np.nan)), "finite real"),
        (LinearOperator((2, 2), lambda x: x[:1], dtype=float), "its matvec failed"),
        (da.eye(2), "Q must be in memory"),
        ([[2, 1], [0, 2]], r"symmetric, but Q\[0, 1\] is 1 and Q\[1, 0\] is 0"),
        (sp.csr_array([[2, 0], [1, 2]]), "give both triangles"),
        (only_matvec(np.array([[2, 1], [0, 2]])), "symmetric"),
        ([1, -1], r"to minimise, Q must be positive semidefinite, but Q\[1, 1\] is -1"),
        ([1e3, -1e-9], r"Q\[1, 1\] is -1e-09"),
        ([[1, 2], [2, 1]], "positive semidefinite"),
        ([[0, 1], [1, 0]], "positive semidefinite"),
        ([[0, 1e-12], [1e-12, 0]], "positive semidefinite"),
        ([[1, 1e-3], [1e-3, 0]], "positive semidefinite"),
        ([[1e12, 1.001], [1.001, 1e-12]], "positive semidefinite"),
    ],
)
def test_a_bad_q(Q, message):
    with pytest.raises(ModelError, match=message):
        with_q(Q)


@pytest.mark.parametrize("kind", KINDS)
def test_the_sense_decides(kind):
    Q = np.array([[2.0, 1.0], [1.0, 2.0]])
    concave = with_q(kind(-Q), maximize=True)
    with pytest.raises(ModelError, match="to maximise, Q must be negative semidefinite"):
        with_q(kind(Q), maximize=True)
    with pytest.raises(ModelError, match="to minimise, Q must be positive semidefinite"):
        replace(concave, maximize=False)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("width", "least"), [(3, -1e-8), (150, -1e-8), (500, -1e-3)])
def test_one_wrong_eigenvalue_is_found(kind, width, least):
    spectrum = np.linspace(0, 1, width)
    with_q(kind(with_spectrum(spectrum)), width)
    with pytest.raises(ModelError, match="semidefinite"):
        with_q(kind(with_spectrum(np.r_[least, spectrum[1:]])), width)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("samples", [2, 5, 40, 500])
def test_a_sample_covariance_of_any_rank_is_taken(dtype, samples):
    rng = np.random.default_rng(samples)
    data = (rng.standard_normal((samples, 60)) + rng.standard_normal((samples, 1))).astype(dtype)
    data *= 10 ** rng.uniform(-2, 2, 60)
    data[:, 7] = 0.1
    Q = np.cov(data.T, dtype=dtype)
    problem = Problem(np.zeros(60), np.ones((1, 60)), 1, 1, 0, Q=Q)
    for copy in replace(problem, offset=1), pickle.loads(pickle.dumps(problem)):
        assert solve(copy).status == "optimal"


def test_rounding_in_the_symmetry_is_split():
    Q = with_q([[1, 0.1 + 0.2], [0.3, 1]]).Q
    assert Q[0, 1] == Q[1, 0]


@pytest.mark.parametrize("method", ["sphere", "halpern"])
def test_a_search_finds_what_the_first_test_missed(method, monkeypatch):
    monkeypatch.setattr("insphere._model.quadratic._require_convex", lambda *_: None)
    problem = Problem([1, -1], [[1, 1]], -1, 1, -9, 9, Q=[[1, 2], [2, 1]])
    with pytest.raises(ModelError, match="not convex"):
        solve(problem, method=method)
