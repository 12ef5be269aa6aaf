"""Take a norm that is only squared, as skfolio writes a variance: least t², with |u| <= t."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from insphere._types import Indices, Matrix, Vector


class SquaredNorms(NamedTuple):
    """The model with u as new columns, defined by equalities, and their squares in place of t².

    Each t keeps its column, at no cost.
    """

    c: Vector
    A: Matrix
    b: Vector
    Q: Matrix
    equalities: int
    rows: Indices  # where each of its rows was
    heads: Indices  # each cone's first row, which is `slope` times t
    columns: Indices  # of each t
    slopes: Vector
    curvatures: Vector
    cones: Indices  # the cone of each new column

    def undo_point(self, x: Vector) -> Vector:
        given, u = np.split(x.copy(), [len(x) - len(self.cones)])
        given[self.columns] = np.sqrt(np.bincount(self.cones, u**2, len(self.heads))) / self.slopes
        return given

    def undo_duals(self, duals: Vector, x: Vector | None) -> Vector:
        """At the given model's x. A ray has none."""
        given = np.zeros(len(self.rows) + len(self.heads))
        given[self.rows] = duals
        if x is not None:
            given[self.heads] = -self.curvatures * x[self.columns] / self.slopes
        return given


def squared_norms(
    c: Vector, A: Matrix, b: Vector, Q: Matrix, equalities: int, sizes: Sequence[int]
) -> SquaredNorms | None:
    """`b - A @ x` ends in cones of these sizes. None unless each t is used in no other way."""
    A, Q = sp.csr_array(A, copy=True), sp.csr_array(Q)
    A.eliminate_zeros()
    first = len(b) - sum(sizes)
    heads = first + np.cumsum(sizes) - sizes
    if (np.diff(A.indptr)[heads] != 1).any():
        return None
    columns, slopes = A.indices[A.indptr[heads]], -A.data[A.indptr[heads]]
    curvatures, pattern = Q.diagonal()[columns], (Q != 0) + (Q != 0).T
    singles = equalities + np.flatnonzero(np.diff(A.indptr)[equalities:first] == 1)
    floors = A.indptr[singles[(A.data[A.indptr[singles]] < 0) & (b[singles] >= 0)]]
    uses = np.bincount(np.delete(A.indices, floors))  # a row such as t >= 0 says nothing more
    is_alone = (uses[columns] == 1) & (pattern[columns].sum(axis=1) == 1)
    if not (is_alone & (slopes > 0) & (curvatures > 0) & (c[columns] == 0) & (b[heads] == 0)).all():
        return None
    tails = np.setdiff1d(np.arange(first, len(b)), heads)
    cones, count = heads.searchsorted(tails) - 1, len(tails)
    rows = np.concatenate([tails, np.arange(first)])
    kept = sp.diags_array(np.isin(np.arange(len(c)), columns, invert=True).astype(float))
    own = sp.diags_array((curvatures / slopes**2)[cones], shape=(count, count))
    return SquaredNorms(
        np.append(c, np.zeros(count)),
        sp.hstack([A[rows], sp.eye_array(len(rows), count)], format="csr"),
        b[rows],
        sp.block_diag([kept @ Q, own], format="csr"),
        equalities + count,
        *(rows, heads, columns, slopes, curvatures, cones),
    )
