"""Soft rows, as the checks see them: which sides stay hard, and what passing the others costs."""

from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from insphere._model.model import Model, Weights
from insphere._types import Indices, Vector


class SoftSides(NamedTuple):
    """What is worked out once for a model. A value that all rows share is stored once."""

    hard: Model  # the model without its soft sides
    has_hard_side: bool
    below: Vector  # the cost of each soft side, and 0 for a hard or missing one
    above: Vector
    crossed: Indices  # the rows whose lower side lies above their upper one


_KNOWN: WeakKeyDictionary[Model, SoftSides] = WeakKeyDictionary()


def soft_sides(model: Model) -> SoftSides:
    if (known := _KNOWN.get(model)) is None:
        cost_below, cost_above = model.row_costs
        lower, below = _split(model.row_lower, cost_below, -np.inf)
        upper, above = _split(model.row_upper, cost_above, np.inf)
        known = _KNOWN[model] = SoftSides(
            replace(model, row_lower=lower, row_upper=upper, cost_below=None, cost_above=None),
            any(np.isfinite(_stored(side)).any() for side in (lower, upper)),
            below,
            above,
            np.flatnonzero(model.row_lower > model.row_upper),
        )
    return known


def hard_part(model: Model) -> Model:
    """The model without its soft sides. It has the same feasible points."""
    return soft_sides(model).hard if model.is_soft else model


def penalty_of(model: Model, activity: Vector) -> float:
    """What the soft sides cost, where ``A @ x`` is this."""
    soft, total, work = soft_sides(model), 0.0, np.empty(len(activity))
    for costs, first, second in (
        (soft.below, model.row_lower, activity),
        (soft.above, activity, model.row_upper),
    ):
        if not _is_shared(costs) or costs[0]:
            np.maximum(np.subtract(first, second, out=work), 0.0, out=work)
            total += _weighted_sum(costs, work)
    return total


def crossing_cost(model: Model, duals: Weights) -> float:
    """What rows with crossed sides add to the dual objective: both sides may carry a price."""
    rows = soft_sides(model).crossed
    if not len(rows):
        return 0.0
    values, (below, above) = duals.dense(len(model.row_lower))[rows], model.row_costs
    on_both = np.minimum(below[rows] - np.maximum(values, 0), above[rows] + np.minimum(values, 0))
    return float(on_both @ (model.row_lower[rows] - model.row_upper[rows]))


def at_rows(values: Vector, rows: Indices) -> Vector:
    """``values[rows]`` for sorted, distinct rows, with no copy where none is needed."""
    return values[: len(rows)] if _is_shared(values) or len(rows) == len(values) else values[rows]


def _split(sides: Vector, costs: Vector, absent: float) -> tuple[Vector, Vector]:
    """The sides that are hard, and the costs of those that are soft."""
    length, sides, costs = len(sides), _stored(sides), _stored(costs)
    soft, exists = np.isfinite(costs), np.isfinite(sides)
    hard = np.array(absent) if soft.all() else np.where(soft, absent, sides)
    priced = np.where(soft & (True if exists.all() else exists), costs, 0.0)
    return np.broadcast_to(hard, length), np.broadcast_to(priced, length)


def _weighted_sum(weights: Vector, values: Vector) -> float:
    return float(weights[0] * values.sum() if _is_shared(weights) else weights @ values)


def _is_shared(values: Vector) -> bool:
    return len(values) > 0 and not values.strides[0]


def _stored(values: Vector) -> Vector:
    return values[:1] if _is_shared(values) else values
