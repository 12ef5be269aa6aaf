"""The one copy of a regression's features, centred and scaled, and the way back."""

import numpy as np
import scipy.sparse as sp

from insphere._model.inputs import Indices, Matrix, Vector

# A feature that varies by less than this share of its size varies by rounding alone.
CONSTANT = 4 * np.finfo(float).eps
# Features are copied this many entries at a time, so that no temporary is as large as they are.
BLOCK_ENTRIES = 1 << 16


class Design:
    """`matrix` has a column for each feature, then one of ones if there is an intercept.

    A fit's unknowns are the coefficients of those columns. A constant feature's column is zero.
    """

    def __init__(self, X: Matrix, samples: Indices, intercept: bool, *, spare: bool) -> None:
        """`samples` are the rows of X to use. `spare` leaves room for `beside`."""
        self.intercept, self.features = intercept, X.shape[1]
        self.size = self.features + intercept
        if sp.issparse(X):
            self._whole = self.matrix = self._copy_sparse(X, samples)
        else:
            self._whole = self._copy_dense(X, samples, spare)
            self.matrix = self._whole[:, : self.size]

    def beside(self, column: Vector) -> Matrix:
        """`matrix` with one more column. If dense, it holds only until the next call."""
        if sp.issparse(self._whole):
            return sp.hstack([self._whole, sp.csr_array(column[:, None])], format="csr")
        self._whole[:, -1] = column
        return self._whole

    def coefficients(self, unknowns: Vector) -> tuple[Vector, float]:
        """The coefficients of the user's features, and the intercept."""
        slopes = unknowns[: self.features] * self.factors + 0.0  # adding 0 turns -0 into 0
        return slopes, float(unknowns[-1] - self._centre @ slopes) if self.intercept else 0.0

    def _copy_dense(self, X: Matrix, samples: Indices, spare: bool) -> Matrix:
        whole = np.empty((len(samples), self.size + spare))
        whole[:, self.features :] = 1
        copy, step = whole[:, : self.features], 1 + BLOCK_ENTRIES // self.features
        for top in range(0, len(samples), step):
            copy[top : top + step] = X[samples[top : top + step]]
        self._measure(copy.min(axis=0), copy.max(axis=0), copy.mean(axis=0))
        copy -= self._centre
        copy *= self.factors
        return whole

    def _copy_sparse(self, X: Matrix, samples: Indices) -> Matrix:
        copy = sp.csr_array(X)[samples].astype(np.float64, copy=False)
        copy.sum_duplicates()
        # Only a column with no gaps can be centred and stay as sparse.
        full = np.bincount(copy.indices, minlength=self.features) == len(samples)
        low, high = (extreme(axis=0).toarray().ravel() for extreme in (copy.min, copy.max))
        self._measure(low, high, np.where(full, copy.mean(axis=0), 0))
        copy.data -= self._centre[copy.indices]
        copy.data *= self.factors[copy.indices]
        ones = sp.csr_array(np.ones((len(samples), int(self.intercept))))
        return sp.hstack([copy, ones], format="csr")

    def _measure(self, low: Vector, high: Vector, mean: Vector) -> None:
        """Set the centre and the factors that bring each feature within [-1, 1]."""
        self._centre = mean if self.intercept else np.zeros(self.features)
        reach = np.maximum(high - self._centre, self._centre - low)
        constant = high - low <= CONSTANT * np.maximum(np.abs(low), np.abs(high))
        useless = (constant & self.intercept) | (reach < np.finfo(float).tiny)
        self.factors = 1 / np.where(useless, np.inf, reach)
