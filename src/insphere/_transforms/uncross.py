"""Rewrite soft rows whose lower side lies above their upper one, which no engine expects."""

from dataclasses import replace

import numpy as np

from insphere._model.model import Model
from insphere._model.soft import soft_sides
from insphere._rows.rows import rows_of
from insphere._transforms.transform import Transform


def uncross(model: Model) -> Transform:
    """The same optimal points, with no crossed sides.

    A soft side beyond a hard one moves onto it. Between two soft sides both costs are paid, which
    is a linear cost; the sides and their costs then change places.
    """
    rows = soft_sides(model).crossed
    lower, upper, below, above = (
        np.array(values) for values in (model.row_lower, model.row_upper, *model.row_costs)
    )
    hard_lower, hard_upper = rows[np.isinf(below[rows])], rows[np.isinf(above[rows])]
    both = rows[np.isfinite(below[rows] + above[rows])]
    upper[hard_lower], lower[hard_upper] = lower[hard_lower], upper[hard_upper]
    slope = np.zeros(len(lower))
    slope[both] = above[both] - below[both]
    lower[both], upper[both] = upper[both], lower[both]
    below[both], above[both] = above[both], below[both]
    cost = model.c + rows_of(model.A).multiply_transposed(slope)
    return Transform(
        replace(
            model, c=cost, row_lower=lower, row_upper=upper, cost_below=below, cost_above=above
        ),
        undo_duals=lambda duals, is_ray: duals if is_ray else duals - slope,
    )
