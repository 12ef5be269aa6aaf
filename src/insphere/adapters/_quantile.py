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
from insphere.adapters._design import Design, Sketch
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
    samples: Samples,
    quantile: float,
    alpha: float,
    intercept: bool,
    rounds: Rounds,
    start: Fit | None = None,
) -> "QuantileFit":
    sketch = samples.sketch
    design = Design(sketch, intercept, likely_level(quantile, sketch))
    # A penalty is on the features themselves, so they cannot be mixed.
    if not alpha and (mapped := design.preconditioned(sketch)) is not None:
        fit = QuantileFit(samples, mapped, quantile, alpha, rounds, start)
        if fit.is_sound():
            return fit
        rounds.trouble = None
    return QuantileFit(samples, design, quantile, alpha, rounds, start)


def likely_level(quantile: float, sketch: Sketch) -> float:
    """The best constant for the sketch."""
    return _level(quantile, sketch.X, sketch.y, sketch.weights * sketch.counts)


class QuantileFit:
    """Each sample is a soft row, and so is the penalty on each coefficient.

    A method that takes unknowns also takes a row of them for each of many fits, if it returns Any.
    """

    def __init__(
        self,
        samples: Samples,
        design: Design,
        quantile: float,
        alpha: float,
        rounds: Rounds,
        start: Fit | None,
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
        self.unknowns, loss = self._solve(self._head_start(start))
        self._fit, self._mean_loss = design.coefficients(self.unknowns), loss / sketch.samples

    def is_sound(self) -> bool:
        return bool(
            self._prediction_rounding(self._fit[0]) <= self._sound_rounding(self._mean_loss)
        )

    def checked(self) -> Fit:
        """The fit in the user's terms. One in doubt gives way to a constant that does better."""
        samples, rounds, design = self._samples, self._rounds, self._design
        allowed = self._allowed_rounding(self._mean_loss)
        if rounds.trouble is None and self._prediction_rounding(self._fit[0]) <= allowed:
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

    def are_final(self, quantiles: Vector, unknowns: Vector, losses: Vector, unit: float) -> Any:
        """Whether these fits to other quantiles need no more rounds, and would pass `checked`."""
        design, mean_losses = self._design, losses / self._samples.sketch.samples
        allowed = self._allowed_rounding(mean_losses)
        if design.is_mixed:
            allowed = np.minimum(allowed, self._sound_rounding(mean_losses))
        tamed = self._tamed_loss(unknowns, quantiles[:, np.newaxis])
        # A constant fit is exact only if it starts from its own level.
        varies = np.abs(unknowns[:, : design.features]).max(axis=1) > ZERO * unit
        is_clean = self._prediction_rounding(design.terms(unknowns)[:, 1:]) <= allowed
        return varies & is_clean & (unit + losses <= LARGEST_YARDSTICK * tamed)

    def posed(self, origin: Vector, cap: float) -> tuple[Problem, float]:
        """The problem in the change from the origin, with its residuals capped; and its unit."""
        unit = self._unit(origin)
        pose = self._with_split_columns if self._is_split else self._with_penalty_rows
        return pose(origin, partial(_scaled, cap, unit), unit), unit

    def moved(self, origin: Vector, unit: float, x: Vector) -> Any:
        """The unknowns that a posed problem's answer stands for."""
        unknowns = origin + unit * x[..., : len(origin)]
        if self._is_split:
            unknowns[..., self._priced] -= unit * x[..., len(origin) :]
        unknowns[(self._prices > 0) & (np.abs(unknowns) <= ZERO * unit)] = 0
        return unknowns

    def terms(self, unknowns: Vector) -> Any:
        return self._design.terms(unknowns)

    def cap(self, unknowns: Vector) -> Any:
        """The residual beyond which a sample is an outlier."""
        sizes = np.abs(self._residuals(unknowns))
        # A fit passes through some samples, perhaps most. They say nothing of the others.
        is_off = sizes > ON_THE_FIT * (np.abs(unknowns) @ abs(self._few[0]).T)
        ordered, count = np.sort(np.where(is_off, sizes, np.inf)), is_off.sum(-1, keepdims=True)
        middle = np.concatenate([(count - 1) // 2, count // 2], axis=-1)
        return OUTLIER * np.take_along_axis(ordered, middle, -1).mean(axis=-1)

    def _head_start(self, start: Fit | None) -> Vector | None:
        """The start's unknowns, unless it is no better than a constant, as on other data."""
        with np.errstate(all="ignore"):
            unknowns = None if start is None else self._design.unknowns(*start)
            if unknowns is None:
                return None
            losses = self._tamed_loss(np.array([unknowns, 0 * unknowns]), self._quantile)
        return unknowns if losses[0] < losses[1] else None

    def _solve(self, start: Vector | None) -> tuple[Vector, float]:
        """The unknowns and their loss."""
        origin = np.zeros(self._design.size)
        rounding = TARGET_ROUNDING * self._tamed_loss(origin, self._quantile)
        unknowns, loss, yardstick = self._round(origin, np.inf, start)
        for _ in range(MOST_REFITS):
            # A nearly exact fit, or a loss that is mostly a few outliers, calls for another round.
            tamed = self._tamed_loss(unknowns, self._quantile)
            if self._rounds.trouble or tamed <= rounding or yardstick <= LARGEST_YARDSTICK * tamed:
                break
            better, _, next_yardstick = self._round(unknowns, self.cap(unknowns))
            gain = self._samples.total(partial(_gain, self._quantile), unknowns, better - unknowns)
            gain += self._prices @ (np.abs(unknowns) - np.abs(better))
            if not gain > 0:
                break
            unknowns, loss, halved = better, loss - gain, next_yardstick < yardstick / 2
            if not halved:
                break
            yardstick = next_yardstick
        return unknowns, loss

    def _round(
        self, origin: Vector, cap: float, start: Vector | None = None
    ) -> tuple[Vector, float, float]:
        """The unknowns, their loss, and the size against which the solve judged its gap.

        A start is for the first round, whose origin is 0.
        """
        problem, unit = self.posed(origin, cap)
        if start is not None and self._is_split:
            start = np.concatenate([start, -start[self._priced]])
        start = None if start is None else np.maximum(start / unit, problem.col_lower)
        result = self._rounds.solve(problem, start)
        loss = unit * result.objective
        return self.moved(origin, unit, result.x), loss, unit + loss

    def _with_penalty_rows(self, origin: Vector, scaled: Scaling, unit: float) -> Problem:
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

    def _mean_size(self, values: Matrix) -> Any:
        """Of each column, over the sketch."""
        shares = self._samples.sketch.weights * self._samples.sketch.counts
        return abs(values).T @ (shares / shares.sum())

    def _prediction_rounding(self, slopes: Vector) -> Any:
        return np.finfo(float).eps * (np.abs(slopes) @ self._mean_size(self._samples.sketch.X))

    def _allowed_rounding(self, mean_loss: Any) -> Any:
        return MOST_LOST * mean_loss + TARGET_ROUNDING * self._mean_size(self._samples.sketch.y)

    def _sound_rounding(self, mean_loss: Any) -> Any:
        return SOUND * mean_loss / math.sqrt(self._samples.sketch.samples)

    def _residuals(self, unknowns: Vector) -> Any:
        """Those of the sketch, as in `cap` and the next two."""
        return self._few[1] - unknowns @ self._few[0].T

    def _unit(self, unknowns: Vector) -> float:
        sketch, sizes = self._samples.sketch, np.abs(self._residuals(unknowns))
        typical = np.average(np.minimum(sizes, self.cap(unknowns)), weights=sketch.counts)
        return float(typical or sketch.high[-1] - sketch.low[-1] or 1.0)

    def _tamed_loss(self, unknowns: Vector, quantile: Any) -> Any:
        cap = self.cap(unknowns)[..., np.newaxis]
        tamed = _pinball(quantile, np.clip(self._residuals(unknowns), -cap, cap))
        return tamed @ self._samples.sketch.counts + np.abs(unknowns) @ self._prices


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
