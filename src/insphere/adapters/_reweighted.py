"""Fits with random weights, each solved on the samples that lie near the finished fit.

A far sample stays on its side of the fit, so its loss is linear and joins the cost. A fit that no
far sample has crossed is optimal for all. This is Portnoy and Koenker's preprocessing, as
Chernozhukov, Fernández-Val and Melly use it for the bootstrap.
"""

import math

import numpy as np

from insphere._model.problem import Problem
from insphere._types import Vector
from insphere.adapters._fits import Rounds
from insphere.adapters._nearby import Nearby
from insphere.adapters._quantile import QuantileFit
from insphere.adapters._samples import InMemory

# A draw's typical move passes √(m n) samples. With this many times that, few draws cross another.
NEAR_SAMPLES = 4.0
# Those that do are solved again on this many times more, or on all if that is over this share.
MORE_NEAR, MOST_NEAR = 3.0, 0.5
# If this share of a batch must be solved again, later batches begin with the larger number.
MOST_REPEATED = 0.4
# Samples this near, for the typical residual, are ties. They are on no side of the fit.
TIED = 1e-6


class Reweighted(Nearby):
    def __init__(
        self, fit: QuantileFit, samples: InMemory, rounds: Rounds, quantile: float, size: float
    ) -> None:
        """The size is the effective number of independent samples."""
        super().__init__(fit, samples, rounds)
        self._quantile, height, width = quantile, self._height, len(self._problem.c)
        self._sides = self._problem.row_lower[:height]
        self._reaches: list[float] = []  # the distances within which samples are near, to try
        # At worst, the samples of a cluster move the fit as one.
        count = NEAR_SAMPLES * height * math.sqrt(width / size)
        if count <= MOST_NEAR * height:
            self._distances = self._measured()
            ordered = np.sort(self._distances)
            while count <= MOST_NEAR * height:
                self._reaches += [ordered[int(count)]] if ordered[int(count)] > TIED else []
                count *= MORE_NEAR

    def fits(self, factors: Vector) -> Vector:
        """A row of unknowns for each row of factors of the weights. NaN if it is in doubt."""
        x, left = np.full((len(factors), len(self._problem.c)), np.nan), np.arange(len(factors))
        for reach in tuple(self._reaches):
            if not len(left) or self._rounds.is_out_of_time:
                break
            x[left] = self._within(reach, factors if len(left) == len(x) else factors[left])
            left = np.flatnonzero(np.isnan(x[:, 0]))
            if len(left) > MOST_REPEATED * len(x):
                self._reaches.remove(reach)
        if len(left) and not self._rounds.is_out_of_time:
            x[left] = self._solved(self._problem, factors[left])
        return self._unknowns(x)

    def _measured(self) -> Vector:
        """Each residual, over a guess at how far a draw moves its prediction."""
        squares = self._problem.A[: self._height] ** 2
        totals = squares.sum(axis=0)
        leverages = squares @ (1 / np.where(totals > 0, totals, np.inf))
        moves = np.sqrt(leverages * (self._height / len(totals)))
        return np.abs(self._sides) / np.maximum(moves, np.finfo(float).eps)

    def _within(self, reach: float, factors: Vector) -> Vector:
        """The answers, with NaN for any that a far sample has crossed."""
        whole, height, is_near = self._problem, self._height, self._distances <= reach
        near, signs = np.flatnonzero(is_near), np.where(is_near, 0.0, np.sign(self._sides))
        rows = np.concatenate([near, np.arange(height, whole.A.shape[0])])
        problem = Problem(whole.c, whole.A[rows], whole.row_lower[rows], whole.row_upper[rows])
        pulls = np.where(is_near, 0.0, (signs < 0) - self._quantile)
        matrix = whole.A[:height] if self.has_penalty_rows else whole.A
        x = self._solved(problem, factors.take(near, axis=1), (factors * pulls) @ matrix)
        moves = x @ matrix.T
        moves *= signs
        x[(moves > np.abs(self._sides)).any(axis=1)] = np.nan
        return x

    def _solved(self, problem: Problem, factors: Vector, c: Vector | None = None) -> Vector:
        costs = self._costs(self._quantile * factors, (1 - self._quantile) * factors)
        return self._rounds.solve_batch(problem, c=c, **costs)[0]
