"""The two optimal faces, each as the moves that can be made from the answer.

The primal face holds the points that fit the duals, and the dual face the duals that prove the
point. Each holds 0 exactly, so that rounding in the answer cannot leave it empty.
"""

from typing import NamedTuple

import numpy as np

from insphere._checks.judge import row_floors
from insphere._model.model import Model, Weights
from insphere._rows.rows import Rows
from insphere._types import Vector

# A slack or a dual that is this share of its terms is 0. With a dual, a slack may be the second.
NOTHING, NOTHING_WITH_DUAL = 1e-9, 1e-6


class Standings(NamedTuple):
    """Of the rows, or of the columns, whose duals are then the reduced costs."""

    values: Vector
    duals: Vector
    least_move: Vector  # how far each value can fall and rise, and still fit its dual
    most_move: Vector
    least_change: Vector  # how far each dual can, and still fit its value
    most_change: Vector
    sides: Vector  # the one that has the dual, or else the nearer
    is_lower: np.ndarray  # whether that is the lower one

    @property
    def is_strict(self) -> bool:
        """Whether each has either room for its value or room for its dual, and on both sides."""
        may_move = (self.least_move < 0) & (self.most_move > 0)
        return bool((may_move | ((self.least_change < 0) & (self.most_change > 0))).all())


def standings(model: Model, rows: Rows, x: Vector, duals: Vector) -> tuple[Standings, Standings]:
    activity, terms, largest = rows.weigh_rows(np.arange(len(duals)), x)
    price = max(np.abs(model.c).max(initial=0.0), np.abs(duals * largest).max(initial=0.0))
    sides = model.row_lower, model.row_upper, *model.row_costs
    length = min(np.abs(x).max(initial=0.0), 1.0) or 1.0
    of_rows = _standings(
        activity,
        terms + row_floors(largest) * length,
        duals,
        price / np.where(largest > 0, largest, 1.0),
        *sides,
    )
    product, terms, _ = rows.weigh_columns(*Weights.of(of_rows.duals))
    hard, sizes = np.full(len(x), np.inf), np.abs(model.c) + terms
    bounds = model.col_lower, model.col_upper, hard, hard
    return of_rows, _standings(x, np.abs(x) + length, model.c - product, sizes, *bounds)


def _standings(
    values: Vector,
    value_sizes: Vector,
    duals: Vector,
    dual_sizes: Vector,
    lower: Vector,
    upper: Vector,
    below: Vector,
    above: Vector,
) -> Standings:
    noise = NOTHING * dual_sizes
    near = np.where(np.abs(duals) > noise, NOTHING_WITH_DUAL, NOTHING) * value_sizes
    values = np.where(np.abs(values - lower) <= near, lower, values)
    values = np.where(np.abs(values - upper) <= near, upper, values)
    values = np.clip(
        values, np.where(below < np.inf, -np.inf, lower), np.where(above < np.inf, np.inf, upper)
    )
    # The duals that fit a value are the slopes of what its sides cost there.
    least = np.where(values < lower, below, np.where(values < upper, 0.0, -above))
    most = np.where(values > upper, -above, np.where(values > lower, 0.0, below))
    for end in 0.0, below, -above:
        duals = np.where(np.abs(duals - end) <= noise, end, duals)
    duals = np.clip(duals, least, most)
    lowest = np.where(duals == below, -np.inf, np.where(duals < 0, upper, lower))
    highest = np.where(duals == -above, np.inf, np.where(duals > 0, lower, upper))
    is_lower = np.where(duals == 0, values - lower <= upper - values + near, duals > 0)
    moves, changes = (lowest - values, highest - values), (least - duals, most - duals)
    return Standings(values, duals, *moves, *changes, np.where(is_lower, lower, upper), is_lower)
