"""Win back the digits that squaring loses, where the squared rows are nearly dependent.

Conjugate directions, on the answer's face, work with the rows themselves and not with their square.
The helpers move by their own steps: worked out afresh from a large x, they would be too coarse.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from insphere._checks.judge import EPSILON
from insphere._rows.krylov import SPARE_STEPS, STEPS_PER_EQUATION
from insphere._runtime.cached import cached_property
from insphere._transforms.folding.squares import Squares
from insphere._types import Matrix, Vector

# Digits are won back until the reduced costs, weighed by x, make this share of the gap allowed.
SHARE_OF_GAP = 0.1
# Each direction is kept, and read at every later step. This bounds the entries read in a sweep.
MOST_SWEPT = 1e9
# A sweep gains most of the digits that are missing. It starts from the gradient afresh.
CONJUGATE_SWEEPS = 3


def with_lost_digits(
    squares: Squares, x: Vector, duals: Vector, tol: float, must_stop: Callable[[], object]
) -> tuple[Vector, Vector]:
    """The given model's x, and the smaller one's duals. As they were, unless others are better."""
    face = _SquaredFace(squares, x, duals)
    allowed = SHARE_OF_GAP * tol * (1 + abs(squares.given.value(x)))
    best, count = (x, duals), len(face.free)
    if count**2 * len(x) > MOST_SWEPT or len(face.held) > count:
        return best
    least = face.gap(x, duals)
    for _ in range(CONJUGATE_SWEEPS):
        if least <= allowed or must_stop() or not face.admits(x := face.sweep(x), tol):
            break
        if (gap := face.gap(x, duals := face.duals_at(x))) < least:
            best, least = (x, duals), gap
    return best


class _SquaredFace:
    """The columns that are off their bounds, and the rows that must stay on their sides."""

    def __init__(self, squares: Squares, x: Vector, duals: Vector) -> None:
        self._squares, self._duals, model = squares, duals, squares.model
        own = x[squares.columns]
        self.free = np.flatnonzero((model.col_lower < own) & (own < model.col_upper))
        self.held = np.flatnonzero((duals != 0) | (model.row_lower == model.row_upper))

    def gap(self, x: Vector, duals: Vector) -> float:
        sizes = np.abs(x[self._squares.columns[self.free]])
        return float(np.abs(self._reduced(self._squares.given.gradient(x), duals)) @ sizes)

    def admits(self, x: Vector, tol: float) -> bool:
        model, own = self._squares.model, x[self._squares.columns]
        values = np.concatenate([own, model.A @ own])
        lower = np.concatenate([model.col_lower, model.row_lower])
        upper = np.concatenate([model.col_upper, model.row_upper])
        return bool((np.maximum(lower - values, values - upper) <= tol * (1 + abs(values))).all())

    def duals_at(self, x: Vector) -> Vector:
        duals = self._duals.copy()
        duals[self.held] += self._split(self._reduced(self._squares.given.gradient(x), duals))[0]
        return duals

    def sweep(self, x: Vector) -> Vector:
        squares, given = self._squares, self._squares.given
        assert given.Q is not None
        directions, images = np.zeros((2, len(self.free) - len(self.held), len(x)))
        own, duals = np.zeros(len(squares.columns)), self.duals_at(x)
        pull = np.zeros(len(x))
        pull[squares.columns] = duals @ squares.model.A
        for k in range(len(directions)):
            gradient = given.gradient(x)
            wanted = self._reduced(gradient, duals)
            for _ in range(2):  # once leaves the rounding of what it takes away, off the face too
                own[self.free] = self._split(wanted)[1]
                direction = squares.undo_point(own, is_ray=True)
                direction -= (images[:k] @ direction) @ directions[:k]
                wanted = direction[squares.columns[self.free]]
            if not (curvature := direction @ (image := given.Q @ direction)) > 0:
                break
            directions[k], images[k] = direction / np.sqrt(curvature), image / np.sqrt(curvature)
            x = x - ((gradient - pull) @ directions[k]) * directions[k]
        return x

    def _reduced(self, gradient: Vector, duals: Vector) -> Vector:
        squares = self._squares
        through_helpers = (gradient[squares.helpers] / squares.pivots) @ squares.terms
        return (gradient[squares.columns] - through_helpers - duals @ squares.model.A)[self.free]

    def _split(self, vector: Vector) -> tuple[Vector, Vector]:
        """Into weights on the held rows, and a rest along the face, by conjugate gradients."""
        weights, rest, normals = np.zeros(len(self.held)), vector.copy(), self._normals
        direction, before = np.zeros(len(weights)), np.inf
        rounding = (EPSILON * np.linalg.norm(normals.data) * np.linalg.norm(vector)) ** 2
        for _ in range(STEPS_PER_EQUATION * len(weights) + SPARE_STEPS):
            misses = normals @ rest
            if not (size := misses @ misses) > rounding:
                break
            direction, before = misses + size / before * direction, size
            image = direction @ normals
            step = (image @ rest) / (image @ image)
            weights, rest = weights + step * direction, rest - step * image
        return weights, rest

    @cached_property
    def _normals(self) -> Matrix:
        return sp.csr_array(self._squares.model.A[self.held][:, self.free])
