"""Quantile and minimax fits as linear programs, each with one unknown for each feature.

`solve` is accurate for the size of the targets, but a good fit leaves residuals far smaller than
that. So a fit takes a few rounds, each on the last one's residuals, scaled up. Most need just one.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from insphere._model.inputs import Vector
from insphere._model.problem import Problem
from insphere._model.result import Result, Status
from insphere.adapters._design import Design
from insphere.adapters._shared import run

# The loss is promised to 1e-8, and a solve leaves a gap of up to twice its tolerance. So a round
# is the last if the size that this gap was judged against is at most this many times the loss.
FIT_TOL, LARGEST_YARDSTICK = 1e-9, 5.0
# Each round gains three digits or more, so this many reach the rounding of the targets.
MOST_ROUNDS = 6
# A loss this small beside that of the targets is rounding, which no round can improve.
ROUNDING = 1e-14
# A gap is judged against the unit of the targets, which may be shrunk this far before it asks for
# less than their rounding.
SMALLEST_UNIT = 1e-3
# A residual this many times the typical one matters to a quantile only by its sign.
OUTLIER = 1e3
# A minimax round shrinks the worst error by at most this factor. More makes the polytope thin.
MOST_SHRINKAGE = 1e3


class Rounds:
    """The solves of one fit. They share its limits."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        # Presolve would copy the matrix, and a regression gives it nothing to remove.
        self._options = {"presolve": False, **options}
        self.iterations = 0
        self.trouble: str | None = None  # why the fit is not proved optimal

    def solve(self, problem: Problem) -> Result:
        result = run(problem, self._options)
        self.iterations += result.iterations
        if result.status is not Status.optimal:
            self.trouble = result.message
        for limit, spent in ("max_iterations", result.iterations), ("time_limit", result.seconds):
            if limit in self._options:
                self._options[limit] = max(self._options[limit] - spent, 0)
        return result


@dataclass(frozen=True, eq=False)
class Pinball:
    """The quantile loss, with a price on the size of each unknown."""

    quantile: float
    weights: Vector | float  # their mean is 1
    prices: Vector

    def __call__(self, residuals: Vector, unknowns: Vector) -> float:
        slopes = self.weights * (self.quantile - (residuals < 0))
        return float(slopes @ residuals + self.prices @ np.abs(unknowns))


def fit_quantile(
    design: Design,
    y: Vector,
    weights: Vector | float,
    quantile: float,
    alpha: float,
    rounds: Rounds,
) -> Vector:
    prices = np.zeros(design.size)
    prices[: design.features] = alpha * len(y) * design.factors
    loss = Pinball(quantile, weights, prices)
    unknowns = _flat_fit(design, float(np.quantile(y, quantile)))
    change, yardstick = _quantile_round(*_dual(design, y - unknowns[-1], loss, np.inf), rounds)
    residuals = y - unknowns[-1]  # made again, rather than held through the solve
    rounding = ROUNDING * loss(_tamed(residuals), unknowns)
    for _ in range(MOST_ROUNDS):
        unknowns, residuals = unknowns + change, residuals - design.matrix @ change
        # A nearly exact fit, or a loss that is mostly a few outliers, calls for another round.
        targets = _tamed(residuals)
        before = loss(targets, unknowns)
        if rounds.trouble or before <= rounding or yardstick <= LARGEST_YARDSTICK * before:
            break
        # A price is on an unknown's size and not on its change, so those are found afresh.
        priced = np.where(prices > 0, unknowns, 0)
        afresh = targets + design.matrix @ priced
        change, yardstick = _quantile_round(*_dual(design, afresh, loss, before), rounds)
        change -= priced
        moved, cut = design.matrix @ change, targets != residuals
        same_sides = np.all(np.abs(moved[cut]) < np.abs(targets[cut]))
        if not (same_sides and loss(targets - moved, unknowns + change) < before):
            break
    return unknowns


def _dual(
    design: Design, targets: Vector, loss: Pinball, likely_loss: float
) -> tuple[Problem, float]:
    """The dual of the fit to these targets, and the unit in which it measures them.

    It has a row for each unknown, and a column for each sample: the slope of that sample's loss.
    """
    typical = float(np.abs(targets).mean()) or 1.0
    unit = float(np.clip(likely_loss, SMALLEST_UNIT * typical, typical))
    slopes = loss.weights * (loss.quantile - 1), loss.weights * loss.quantile
    rows = design.matrix.T, -loss.prices, loss.prices
    return Problem(targets / unit, *rows, *slopes, maximize=True), unit


def _quantile_round(dual: Problem, unit: float, rounds: Rounds) -> tuple[Vector, float]:
    """The unknowns, and the size against which the solve judged its gap."""
    result = rounds.solve(dual)
    return unit * result.row_duals, unit * (1 + abs(result.objective))


def fit_minimax(design: Design, y: Vector, rounds: Rounds) -> Vector:
    """Maximise s subject to |s y - X v| <= 1. Then v / s fits y with the worst error 1 / s.

    That needs one row for each sample, where the textbook form needs two.
    """
    unknowns = _flat_fit(design, float(y.min() / 2 + y.max() / 2))
    residuals = y - unknowns[-1]
    rounding = ROUNDING * np.abs(residuals).max()
    last = np.arange(design.size + 1) == design.size
    for _ in range(MOST_ROUNDS):
        if (worst := np.abs(residuals).max()) <= rounding:
            break
        matrix, most = design.beside(residuals / -worst), np.where(last, MOST_SHRINKAGE, np.inf)
        result = rounds.solve(Problem(last, matrix, -1, 1, None, most, maximize=True))
        shrinkage = result.x[-1]
        if result.feasible and shrinkage > 1:
            change = result.x[:-1] * (worst / shrinkage)
            unknowns, residuals = unknowns + change, residuals - design.matrix @ change
        if rounds.trouble or shrinkage < MOST_SHRINKAGE / 2:  # then the cap played no part
            break
    return unknowns


def _flat_fit(design: Design, level: float) -> Vector:
    """The last unknown is this level, or 0 if there is no intercept."""
    unknowns = np.zeros(design.size)
    unknowns[-1] = level * design.intercept
    return unknowns


def _tamed(residuals: Vector) -> Vector:
    sizes = np.abs(residuals[residuals != 0])
    most = OUTLIER * float(np.median(sizes)) if len(sizes) else 0.0
    return np.clip(residuals, -most, most)
