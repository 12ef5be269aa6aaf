"""What the format tests share: HiGHS as a second opinion, and exact comparison of models."""

import warnings

import highspy
import numpy as np
import scipy.sparse as sp

from insphere import Problem
from insphere._formats import read


def highs_with(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    return highs


def as_highs_reads(path):
    model = highs_with(path).getModel()
    lp, hessian, Q = model.lp_, model.hessian_, None
    if hessian.dim_:
        lower = sp.csc_array((hessian.value_, hessian.index_, hessian.start_), (hessian.dim_,) * 2)
        Q = lower + sp.tril(lower, -1).T
    parts = (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_)
    return Problem(
        lp.col_cost_,
        sp.csc_array(parts, shape=(lp.num_row_, lp.num_col_)),
        np.array(lp.row_lower_),
        np.array(lp.row_upper_),
        np.array(lp.col_lower_),
        np.array(lp.col_upper_),
        maximize=lp.sense_ == highspy.ObjSense.kMaximize,
        offset=lp.offset_,
        row_names=lp.row_names_,
        col_names=lp.col_names_,
        Q=Q,
    )


def highs_holding(problem):
    """HiGHS, given the problem's arrays rather than a file."""
    highs = highspy.Highs()
    highs.silent()
    matrix = sp.csr_array(problem.A)
    width = len(problem.c)
    highs.addVars(width, problem.col_lower.copy(), problem.col_upper.copy())
    highs.changeColsCost(width, np.arange(width), problem.c.copy())
    limits = (problem.row_lower.copy(), problem.row_upper.copy())
    highs.addRows(matrix.shape[0], *limits, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    if problem.Q is not None:
        lower = sp.csc_array(sp.tril(problem.Q))
        triangular = highspy.HessianFormat.kTriangular
        highs.passHessian(width, lower.nnz, triangular, lower.indptr, lower.indices, lower.data)
    highs.changeObjectiveOffset(problem.offset)
    if problem.maximize:
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    return highs


def verdict(highs):
    """The status in lower case, and the objective."""
    highs.run()
    return highs.modelStatusToString(highs.getModelStatus()).lower(), highs.getObjectiveValue()


def read_quietly(path, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return read(path, **options)


def dense_q(problem):
    return None if problem.Q is None else sp.csr_array(problem.Q).toarray()


def assert_same(found, expected, *, names=True):
    assert found.A.shape == expected.A.shape
    assert (sp.csr_array(found.A) != sp.csr_array(expected.A)).nnz == 0
    for part in ("c", "row_lower", "row_upper", "col_lower", "col_upper", "maximize", "offset"):
        np.testing.assert_array_equal(getattr(found, part), getattr(expected, part), part)
    np.testing.assert_array_equal(dense_q(found), dense_q(expected), "Q")
    if names:
        assert (found.row_names, found.col_names) == (expected.row_names, expected.col_names)
