"""A quantile fit as a model with soft rows, wherever the samples lie."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from insphere._model.inputs import INFINITE_BOUND
from insphere._model.problem import Problem
from insphere._types import Matrix, Vector
from insphere.adapters._design import Design
from insphere.adapters._fits import (
    FIT_TOL,
    LARGEST_YARDSTICK,
    MOST_REFITS,
    TARGET_ROUNDING,
    Fit,
    Rounds,
)
from insphere.adapters._samples import Samples

Scaling: TypeAlias = Callable[[Vector], Vector]  # from residuals to the sides of their rows

# A residual this many times the typical one matters to a quantile only by its sign.
OUTLIER = 1e3
# A residual this small beside the terms of its prediction may be the solver's own error.
ON_THE_FIT = 1e-11
# A penalised unknown this small beside the residuals is 0 but for the solver's tolerance.
ZERO = 1e-9
# Large coefficients that cancel may cost this share of the loss before the user is told.
MOST_LOST = 1e-6
# A fit to the rounding in collinear features has predictions whose own rounding is about the
# sampling error. A sound fit's is under this share of it.
SOUND = 1e-2


def fit_quantile(
    samples: Samples, quantile: float, alpha: float, intercept: bool, rounds: Rounds
) -> Fit:
    sketch = samples.sketch
    level = _level(quantile, sketch.X, sketch.y, sketch.weights * sketch.counts)
    design = Design(sketch, intercept, level)
    # A penalty is on the features themselves, so they cannot be mixed.
    if not alpha and (mapped := design.preconditioned(sketch)) is not None:
        fit = _QuantileFit(samples, mapped, quantile, alpha, rounds)
        if fit.is_sound():
            return fit.checked()
        rounds.trouble = None
    return _QuantileFit(samples, design, quantile, alpha, rounds).checked()


class _QuantileFit:
    """Each sample is a soft row, and so is the penalty on each coefficient."""

    def __init__(
        self, samples: Samples, design: Design, quantile: float, alpha: float, rounds: Rounds
    ) -> None:
        self._samples, self._design, self._rounds = samples, design, rounds
        self._quantile, self._alpha, sketch = quantile, alpha, samples.sketch
        self._few = design.rows(sketch.X, sketch.weights), design.targets(sketch.y, sketch.weights)
        self._prices = np.zeros(design.size)
        self._prices[: design.features] = alpha * sketch.samples * design.factors
        self._priced = np.flatnonzero(self._prices)
        # With more penalties than samples, it is cheaper to split each coefficient into two parts.
        self._is_split = len(self._priced) >= sketch.samples
        count = 0 if self._is_split else len(self._priced)
        penalties = np.ones(count), self._priced[:count], np.arange(count + 1)
        self._matrix = samples.matrix(design, sp.csr_array(penalties, (count, design.size)))
        unknowns, loss = self._solve()
        self._fit, self._mean_loss = design.coefficients(unknowns), loss / sketch.samples

    def is_sound(self) -> bool:
        sampling_error = self._mean_loss / math.sqrt(self._samples.sketch.samples)
        return self._prediction_rounding() <= SOUND * sampling_error

    def checked(self) -> Fit:
        """The fit in the user's terms. One in doubt gives way to a constant that does better."""
        samples, rounds, design = self._samples, self._rounds, self._design
        allowed = MOST_LOST * self._mean_loss + TARGET_ROUNDING * self._mean_size(samples.sketch.y)
        if rounds.trouble is None and self._prediction_rounding() <= allowed:
            return self._fit
        levels = samples.map(partial(_level, self._quantile)) if design.intercept else [0.0]
        flat = np.zeros(design.features), float(np.nanmedian(levels))
        on_blocks = samples.map(partial(_losses, self._quantile, [self._fit, flat]))
        loss, flat_loss = np.sum(on_blocks, axis=0) / samples.sketch.total_weight
        loss += self._alpha * np.abs(self._fit[0]).sum()
        if rounds.trouble is None and loss > self._mean_loss + allowed + FIT_TOL * flat_loss:
            rounds.trouble = (
                "Its coefficients are so large that rounding spoils its predictions. "
                "Centre the features before taking their powers, or drop nearly collinear ones."
            )
        return self._fit if loss <= flat_loss else flat

    def _solve(self) -> tuple[Vector, float]:
        """The unknowns and their loss."""
        origin = np.zeros(self._design.size)
        rounding = TARGET_ROUNDING * self._tamed_loss(origin)
        unknowns, loss, yardstick = self._round(origin, np.inf)
        for _ in range(MOST_REFITS):
            # A nearly exact fit, or a loss that is mostly a few outliers, calls for another round.
            tamed = self._tamed_loss(unknowns)
            if self._rounds.trouble or tamed <= rounding or yardstick <= LARGEST_YARDSTICK * tamed:
                break
            better, _, next_yardstick = self._round(unknowns, self._cap(unknowns))
            gain = self._samples.total(partial(_gain, self._quantile), unknowns, better - unknowns)
            gain += self._prices @ (np.abs(unknowns) - np.abs(better))
            if not gain > 0:
                break
            unknowns, loss, halved = better, loss - gain, next_yardstick < yardstick / 2
            if not halved:
                break
            yardstick = next_yardstick
        return unknowns, loss

    def _round(self, origin: Vector, cap: float) -> tuple[Vector, float, float]:
        """The unknowns, their loss, and the size against which the solve judged its gap."""
        unit = self._unit(origin)
        pose = self._with_split_columns if self._is_split else self._with_penalty_rows
        result = self._rounds.solve(pose(origin, partial(_scaled, cap, unit), unit))
        change, negative_parts = np.split(result.x, [len(origin)])
        unknowns = origin + unit * change
        if self._is_split:
            unknowns[self._priced] -= unit * negative_parts
        unknowns[(self._prices > 0) & (np.abs(unknowns) <= ZERO * unit)] = 0
        return unknowns, unit * result.objective, unit * (1 + result.objective)

    def _with_penalty_rows(self, origin: Vector, scaled: Scaling, unit: float) -> Problem:
        """The problem in the change from the origin, as is the next."""
        samples, prices, zero = self._samples, self._prices[self._priced], np.zeros(len(origin))
        sides = samples.vector(scaled, origin, -origin[self._priced] / unit)
        costs: list[Any] = [self._quantile, 1 - self._quantile]
        if len(prices):
            prices[prices >= INFINITE_BOUND] = np.inf  # such a coefficient is simply 0
            costs = [
                samples.vector(partial(np.full_like, fill_value=c), zero, prices) for c in costs
            ]
        return Problem(zero, self._matrix, sides, sides, cost_below=costs[0], cost_above=costs[1])

    def _with_split_columns(self, origin: Vector, scaled: Scaling, unit: float) -> Problem:
        priced, matrix = self._priced, sp.csc_array(self._matrix)
        sides = self._samples.vector(scaled, origin, np.zeros(0))
        least = np.where(self._prices > 0, -origin.clip(min=0), -np.inf), origin[priced].clip(max=0)
        return Problem(
            np.concatenate([self._prices, self._prices[priced]]),
            sp.hstack([matrix, -matrix[:, priced]]),
            sides,
            sides,
            np.concatenate(least) / unit,
            offset=self._prices @ np.abs(origin) / unit,
            cost_below=self._quantile,
            cost_above=1 - self._quantile,
        )

    def _mean_size(self, values: Vector) -> float:
        sketch = self._samples.sketch
        return float(np.average(np.abs(values), weights=sketch.weights * sketch.counts))

    def _prediction_rounding(self) -> float:
        terms = abs(self._samples.sketch.X) @ np.abs(self._fit[0])
        return float(np.finfo(float).eps * self._mean_size(terms))

    def _residuals(self, unknowns: Vector) -> Vector:
        """Those of the sketch, as in the next three."""
        return self._few[1] - self._few[0] @ unknowns

    def _cap(self, unknowns: Vector) -> float:
        sizes = np.abs(self._residuals(unknowns))
        # A fit passes through some samples, perhaps most. They say nothing of the others.
        sizes = sizes[sizes > ON_THE_FIT * (abs(self._few[0]) @ np.abs(unknowns))]
        return OUTLIER * float(np.median(sizes)) if len(sizes) else np.inf

    def _unit(self, unknowns: Vector) -> float:
        sketch, sizes = self._samples.sketch, np.abs(self._residuals(unknowns))
        typical = np.average(np.minimum(sizes, self._cap(unknowns)), weights=sketch.counts)
        return float(typical or sketch.high[-1] - sketch.low[-1] or 1.0)

    def _tamed_loss(self, unknowns: Vector) -> float:
        tamed = _scaled(self._cap(unknowns), 1.0, self._residuals(unknowns))
        on_samples = self._samples.sketch.counts @ _pinball(self._quantile, tamed)
        return float(on_samples + self._prices @ np.abs(unknowns))


def _pinball(quantile: float, residuals: Vector) -> Vector:
    return residuals * (quantile - (residuals < 0))


def _scaled(cap: float, unit: float, residuals: Vector) -> Vector:
    return (residuals if cap == np.inf else np.clip(residuals, -cap, cap)) / unit


def _gain(quantile: float, residuals: Vector, moves: Vector) -> float:
    """How far the loss falls. The rounding in a huge residual cancels, unless its sign changes."""
    after = residuals - moves
    crossed = (residuals < 0) != (after < 0)
    return float(moves @ (quantile - (residuals < 0)) - np.abs(after[crossed]).sum())


def _losses(quantile: float, fits: list[Fit], X: Matrix, y: Vector, weights: Any) -> Vector:
    losses = (_pinball(quantile, y - (X @ slopes + intercept)) for slopes, intercept in fits)
    return np.array([loss.sum() if weights is None else loss @ weights for loss in losses])


def _level(quantile: float, X: Matrix, y: Vector, weights: Vector | None) -> float:
    """The best constant."""
    order = y.argsort()
    below = np.cumsum(np.ones(len(y)) if weights is None else weights[order])
    return float(y[order[below.searchsorted(quantile * below[-1])]]) if below.any() else np.nan
