"""Read `linprog`'s arguments by SciPy's rules. Errors use the caller's names for them."""

import re
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from insphere._model.errors import ModelError
from insphere._model.inputs import as_matrix, as_vector
from insphere._model.pairing import loaded, paired
from insphere._model.problem import Problem
from insphere._model.sparse import require_well_formed
from insphere._types import Matrix, Vector
from insphere.adapters._shared import dense_if_full


class NotNumbers(ModelError, TypeError):
    """SciPy raises a TypeError for some of these and a ValueError for others."""


def read_vector(name: str, values: Any, length: int | None = None) -> Vector:
    """Axes of length 1 are dropped, so a row or a column will do."""
    return as_vector(name, np.atleast_1d(_numbers(name, values).squeeze()), length)


def read_bounds(bounds: Any, columns: int) -> tuple[Vector, Vector]:
    pairs = np.atleast_2d(_numbers("bounds", [] if bounds is None else bounds))
    if pairs.shape == (1, 0):
        pairs = np.array([[0, np.inf]])
    if pairs.shape in ((1, 2), (2, 1)):
        pairs = pairs.reshape(1, 2).repeat(columns, axis=0)
    if pairs.shape != (columns, 2):
        raise ModelError(
            f"bounds must be one (lower, upper) pair, or one for each entry of c ({columns} x 2), "
            f"but has shape {pairs.shape}"
        )
    lower, upper = np.where(np.isnan(pairs), [-np.inf, np.inf], pairs).T
    return lower, upper


def read_rows(kind: str, A: Any, b: Any, columns: int) -> tuple[Matrix, Vector]:
    """`kind` is "ub" or "eq". The matrix's entries are checked later, by `stacked`."""
    if A is None and b is None:
        return np.zeros((0, columns)), np.zeros(0)
    A, b = loaded(*paired(**{f"A_{kind}": A, f"b_{kind}": b}))
    require_well_formed(f"A_{kind}", A)
    if A is None:
        A = np.zeros((0, columns))
    elif not sp.issparse(A) and not (isinstance(A, np.ndarray) and A.dtype.kind in "biuf"):
        A = _numbers(f"A_{kind}", A)
    if A.ndim != 2 or A.shape[1] != columns:
        raise ModelError(
            f"A_{kind} must be two-dimensional, with a column for each entry of c ({columns}), "
            f"but has shape {A.shape}"
        )
    sides = read_vector(f"b_{kind}", [] if b is None else b)
    if len(sides) != A.shape[0]:
        raise ModelError(f"b_{kind} has {len(sides)} entries, but A_{kind} has {A.shape[0]} rows")
    return A, sides


def stacked(
    c: Vector, A_ub: Matrix, b_ub: Vector, A_eq: Matrix, b_eq: Vector, lower: Vector, upper: Vector
) -> Problem:
    """The inequalities, then the equalities. A dense matrix on its own is not copied."""
    if not len(b_ub) or not len(b_eq):
        A = A_ub if len(b_ub) else A_eq
    elif sp.issparse(A_ub) or sp.issparse(A_eq):
        A = sp.vstack([_as_sparse(A_ub), _as_sparse(A_eq)], format="csr")
    else:
        A = np.vstack([A_ub, A_eq])
    row_lower, row_upper = None, b_ub
    if len(b_eq):
        row_lower = np.concatenate([np.full(len(b_ub), -np.inf), b_eq])
        row_upper = np.concatenate([b_ub, b_eq])
    try:
        return Problem(c, dense_if_full(A), row_lower, row_upper, lower, upper)
    except ModelError:
        for name, matrix in (("A_ub", A_ub), ("A_eq", A_eq)):
            try:
                as_matrix(matrix, len(c))
            except ModelError as error:
                raise ModelError(re.sub(r"^A\b", name, str(error))) from None
        raise


def _as_sparse(A: Matrix) -> Matrix:
    """A sparse matrix cannot hold float16, or the other byte order."""
    return sp.csr_array(A if sp.issparse(A) else np.asarray(A, np.float64))


def _numbers(name: str, values: Any) -> NDArray[np.float64]:
    """None becomes NaN."""
    try:
        if not np.iscomplexobj(values):
            return np.asarray(values, dtype=np.float64)
        cause = "it has complex entries"
    except (TypeError, ValueError, OverflowError) as error:
        cause = str(error)
    raise NotNumbers(f"{name} is not an array of real numbers: {cause}")
