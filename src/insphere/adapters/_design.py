"""A regression's features, centred, scaled and weighted to suit the solver, and the way back."""

import copy
import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from insphere._model.engine import finished
from insphere._outer.streamed.rows import stacked
from insphere._rows.sampling import spread_out
from insphere._transforms.preconditioner import preconditioner
from insphere._types import Matrix, Vector

# A feature that varies by less than this share of its size varies by rounding alone.
CONSTANT = 4 * np.finfo(float).eps
# Centres and units need not be exact, so they come from about this many samples.
SKETCHED = 500
# Features are copied this many entries at a time, which stay in the cache.
CACHED_ENTRIES = 1 << 15
# Features are nearly collinear if some mix of them is this many times smaller than they are. A
# solve's tolerance could hide what that mix would gain. The test is cheap up to this many features.
NEARLY_COLLINEAR, MOST_TESTED = 1e6, 150


class Sketch(NamedTuple):
    """A few of the samples, and what they cannot tell of the rest."""

    X: Matrix
    y: Vector
    weights: Vector
    counts: Vector  # how many samples each stands for
    low: Vector  # the least of each feature, and last of the target
    high: Vector
    total_weight: float
    samples: int  # that have weight


def sketch_of(X: Matrix, y: Vector, weights: Vector | None, share: float, seed: int = 0) -> Sketch:
    """The weights are positive. The extremes of a dense feature are exact only if they must be."""
    height = len(y)
    if weights is None or share >= 1:
        some = spread_out(height, math.ceil(share * height))
        counts = np.full(len(some), height / len(some))
    else:  # priority sampling, which never misses a heavy sample
        count = min(math.ceil(share * height), height)
        keys = np.append((1 - np.random.default_rng(seed).random(height)) / weights, np.inf)
        threshold = np.partition(keys, count)[count]
        some = np.flatnonzero(keys < threshold)
        counts = np.maximum(1 / (threshold * weights[some]), 1)
    few = X[some].astype(np.float64, copy=False)
    if sp.issparse(X):
        low, high = (extreme(axis=0).toarray().ravel().astype(float) for extreme in (X.min, X.max))
    else:
        low, high = few.min(axis=0), few.max(axis=0)
        for column in np.flatnonzero(_is_constant(low, high)) if len(some) < height else ():
            low[column], high[column] = X[:, column].min(), X[:, column].max()
    return Sketch(
        few,
        y[some],
        np.ones(len(some)) if weights is None else weights[some],
        counts,
        np.append(low, y.min()),
        np.append(high, y.max()),
        height if weights is None else float(weights.sum()),
        height,
    )


def merged(parts: list[Sketch]) -> Sketch:
    X, y, weights, counts, low, high, total_weight, samples = zip(*parts, strict=True)
    vectors = map(np.concatenate, (y, weights, counts))
    extremes = np.min(low, axis=0), np.max(high, axis=0)
    return Sketch._make((stacked(X), *vectors, *extremes, sum(total_weight), sum(samples)))


class Design:
    """The matrix has a column for each feature, then one of ones if there is an intercept.

    A fit's unknowns are the coefficients of those columns. A constant feature's column is zero.
    Each row and its target are multiplied by their sample's weight, so that all rows cost the same.
    """

    def __init__(self, sketch: Sketch, intercept: bool, level: float) -> None:
        """If there is an intercept, the targets are measured from the level."""
        self.intercept, self.features = intercept, sketch.X.shape[1]
        self.size, self.level = self.features + intercept, level * intercept
        self._change: Matrix | None = None
        self._mean_weight = sketch.total_weight / sketch.samples
        low, high, shares = sketch.low[:-1], sketch.high[:-1], sketch.weights * sketch.counts
        self._centre = sketch.X.T @ (shares / shares.sum()) * intercept
        reach = np.maximum(high - self._centre, self._centre - low)
        if sp.issparse(sketch.X):  # only a column with no zeros can be centred and stay as sparse
            self._centre *= (low > 0) | (high < 0)
            reach = np.maximum(high - self._centre, self._centre - low)
        if np.ptp(sketch.weights):
            self.factors = np.ones(self.features)
            weighted = abs(self.rows(sketch.X, sketch.weights)).max(axis=0)
            weighted = weighted.toarray().ravel() if sp.issparse(weighted) else weighted
            weighted = weighted[: self.features]
            reach = np.where(weighted > CONSTANT * np.abs(self._centre), weighted, reach)
        useless = (_is_constant(low, high) & intercept) | (reach < np.finfo(float).tiny)
        self.factors = 1 / np.where(useless, np.inf, reach)

    @property
    def is_mixed(self) -> bool:
        return self._change is not None

    def preconditioned(self, sketch: Sketch) -> "Design | None":
        """If the features are nearly collinear, a design whose columns are mixes that are not."""
        if self.size > min(len(sketch.y), MOST_TESTED):
            return None
        sample = self.rows(sketch.X, sketch.weights)
        change, stretch = finished(
            preconditioner(sample.toarray() if sp.issparse(sample) else sample)
        )
        if not NEARLY_COLLINEAR <= stretch < np.inf:
            return None
        mixed = copy.copy(self)
        mixed._change = change * math.sqrt(len(sketch.y))  # for entries near 1
        return mixed

    def rows(self, X: Matrix, weights: Vector | None, below: int = 0, beside: int = 0) -> Matrix:
        """A dense matrix may have spare rows below it and spare columns beside it."""
        weights = None if weights is None else weights / self._mean_weight
        if sp.issparse(X):
            rows = self._sparse_rows(X, weights)
        else:
            rows = self._dense_rows(X, weights, below, beside)
        return rows if self._change is None else rows @ self._change

    def targets(self, y: Vector, weights: Vector | None) -> Vector:
        targets = np.subtract(y, self.level, dtype=np.float64)
        return targets if weights is None else targets * (weights / self._mean_weight)

    def coefficients(self, unknowns: Vector) -> tuple[Vector, float]:
        """The coefficients of the user's features, and the intercept."""
        terms = self.terms(unknowns)
        return terms[1:], float(terms[0])

    def terms(self, unknowns: Vector) -> Vector:
        """The intercept and then the coefficients, of one fit or with a row for each of many."""
        unknowns = unknowns if self._change is None else unknowns @ self._change.T
        terms = np.zeros((*unknowns.shape[:-1], 1 + self.features))
        terms[..., 1:] += unknowns[..., : self.features] * self.factors  # adding turns -0 into 0
        if self.intercept:
            terms[..., 0] = self.level + (unknowns[..., -1] - terms[..., 1:] @ self._centre)
        return terms

    def unknowns(self, slopes: Vector, intercept: float) -> Vector | None:
        """Those of a fit in the user's terms. Mixed columns have no way there."""
        if self.is_mixed:
            return None
        scaled = slopes / np.where(self.factors > 0, self.factors, np.inf)
        return np.append(scaled, intercept - self.level + self._centre @ slopes)[: self.size]

    def _dense_rows(self, X: Matrix, weights: Vector | None, below: int, beside: int) -> Matrix:
        height, step = len(X), 1 + CACHED_ENTRIES // self.features
        whole = np.empty((height + below, self.size + beside))
        # Long runs are faster than a short one for each row.
        tiles = (np.tile(part, (min(step, height), 1)) for part in (self._centre, self.factors))
        (centres, factors), room = tiles, np.empty((min(step, height), self.features))
        for top in range(0, height, step):
            count = min(step, height - top)
            part, out = room[:count], whole[top : top + count]
            np.subtract(X[top : top + count], centres[:count], out=part)
            np.multiply(part, factors[:count], out=out[:, : self.features])
            out[:, self.features :] = 1
            if weights is not None:
                out *= weights[top : top + count, None]
        return whole

    def _sparse_rows(self, X: Matrix, weights: Vector | None) -> Matrix:
        own = sp.csr_array(X, dtype=np.float64, copy=True)
        own.sum_duplicates()
        own.data -= self._centre[own.indices]
        own.data *= self.factors[own.indices]
        ones = sp.csr_array(np.ones((X.shape[0], int(self.intercept))))
        whole = sp.hstack([own, ones], format="csr")
        if weights is not None:
            whole.data *= np.repeat(weights, np.diff(whole.indptr))
        return whole


def _is_constant(low: Vector, high: Vector) -> NDArray[np.bool_]:
    return high - low <= CONSTANT * np.maximum(np.abs(low), np.abs(high))
