"""Move an optimal answer exactly onto its active rows and bounds. Users expect 2, not 1.99999998."""

from collections.abc import Generator

import numpy as np

from insphere._model.checks import DualCheck
from insphere._model.engine import Candidate, Effort
from insphere._model.inputs import Vector
from insphere._model.model import Model, Weights
from insphere._sphere.forms import PrimalForm, recall
from insphere._sphere.nudge import nudge

# A value this near a bound on which its dual leans, for its size, is meant to be on it.
ON_BOUND = 1e-6
# Below this many entries every row is watched; above it, only the rows with duals.
SMALL_MATRIX = 10_000
# The last digits of a polished number are noise, and a round number often lies beneath.
SURE_DIGITS = 13


def polish_point(
    model: Model, answer: Candidate, dual: DualCheck, activity: Vector, budget: float
) -> Generator[Effort, None, Vector | None]:
    """`activity` is that of the rows with duals."""
    rows, duals = dual.duals
    watched = rows
    if not isinstance(model.A, np.ndarray) or model.A.size <= SMALL_MATRIX:
        watched = (
            np.arange(model.A.shape[0])
            if answer.inside is None or model.A.size <= SMALL_MATRIX
            else rows
        )
    lower, upper = model.row_lower[watched], model.row_upper[watched]
    place = np.searchsorted(watched, rows)
    lower[place], upper[place] = _pinned(activity, duals, lower[place], upper[place])
    bounds = _pinned(answer.x, dual.reduced_costs, model.col_lower, model.col_upper)
    face = Model(model.c, model.A[watched], lower, upper, *bounds)
    memory = recall(answer, PrimalForm, len(model.c))
    learnt = (memory.scale, memory.curvature.copy()) if memory else ()
    return (yield from nudge(face, answer.x, budget, *learnt))


def polish_duals(
    model: Model, x: Vector, dual: DualCheck, activity: Vector, budget: float
) -> Generator[Effort, None, Weights | None]:
    """Give a zero reduced cost to each column off its bounds, and the right sign to the others."""
    rows, duals = dual.duals
    if not len(rows):
        return None
    row_lower, row_upper = model.row_lower[rows], model.row_upper[rows]
    face = Model(
        c=np.zeros(len(rows)),
        A=model.A[rows].T,
        row_lower=np.where(_near(x, model.col_lower), -np.inf, model.c),
        row_upper=np.where(_near(x, model.col_upper), np.inf, model.c),
        col_lower=np.where(_near(activity, row_upper), -np.inf, 0.0),
        col_upper=np.where(_near(activity, row_lower), np.inf, 0.0),
    )
    polished = yield from nudge(face, duals, budget)
    return None if polished is None else Weights(rows, polished)


def tidy(values: Vector) -> Vector:
    """Round away the noise, wherever that leaves a much shorter number."""
    noise = 10.0**-SURE_DIGITS
    short = np.array([float(f"{value:.{SURE_DIGITS - 4}g}") for value in values.tolist()])
    values = np.where(np.abs(short - values) <= noise * np.abs(values), short, values)
    return np.where(np.abs(values) <= noise * min(1, np.abs(values).max(initial=0)), 0.0, values)


def _pinned(values: Vector, duals: Vector, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """The bounds, closed up on the side that each value lies on."""
    on_lower, on_upper = _near(values, lower) & (duals >= 0), _near(values, upper) & (duals <= 0)
    return np.where(on_upper & ~on_lower, upper, lower), np.where(on_lower, lower, upper)


def _near(values: Vector, bounds: Vector) -> Vector:
    return np.abs(values - bounds) <= ON_BOUND * (1 + np.abs(values))
