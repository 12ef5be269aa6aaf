"""Write each soft side as a hard one with a helper column, for whatever needs hard rows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from insphere._model.engine import Candidate
from insphere._model.model import Model, Weights, minimising, sense
from insphere._model.problem import Problem, col_name, row_name
from insphere._model.quadratic import widened
from insphere._transforms.transform import Transform
from insphere._types import Indices, Vector


class _SoftSides(NamedTuple):
    """The lower sides, then the upper ones."""

    rows: Indices
    signs: Vector  # of the helper's entry: 1 lifts a row to its lower bound
    bounds: Vector
    costs: Vector


def expand(model: Model) -> Transform:
    """The same rows, all hard and in CSR form, with a last column for each soft side.

    No value of one row lies between crossed sides. So the upper side of such a row moves to a copy
    of it, after all the others, and their duals add up on the way back.
    """
    if not model.is_soft:
        return Transform(model)
    (height, width), sides, crossed = model.A.shape, _soft_sides(model), _crossed_rows(model)
    matrix, lower, upper = sp.csr_array(model.A, dtype=np.float64), model.row_lower, model.row_upper
    count, places = len(sides.rows), sides.rows.copy()
    if len(crossed):
        matrix = sp.vstack([matrix, matrix[crossed]], format="csr")
        lower = np.concatenate([lower, np.full(len(crossed), -np.inf)])
        upper = np.concatenate([upper, upper[crossed]])
        upper[crossed] = np.inf
        moved = (sides.signs < 0) & np.isin(places, crossed)
        places[moved] = height + np.searchsorted(crossed, places[moved])

    def undo_duals(duals: Vector, is_ray: bool) -> Vector:
        return duals[:height] + Weights(crossed, duals[height:]).dense(height)

    helpers = sp.csr_array((sides.signs, (places, np.arange(count))), (len(lower), count))
    hard = Model(
        np.concatenate([model.c, sides.costs]),
        sp.hstack([matrix, helpers], format="csr"),
        lower,
        upper,
        np.concatenate([model.col_lower, np.zeros(count)]),
        np.concatenate([model.col_upper, np.full(count, np.inf)]),
        Q=widened(model.Q, count),
    )

    def lift(start: Candidate) -> Candidate:
        """Each helper is its side's violation."""
        violations = sides.signs * (sides.bounds - (model.A @ start.x)[sides.rows])
        x = np.concatenate([start.x, np.maximum(violations, 0)])
        return Candidate(x, start.duals, memory=start.memory)

    return Transform(hard, lambda x, is_ray: x[:width], undo_duals, lift, lambda end: end.memory)


def expanded(problem: Problem) -> Problem:
    """The problem with hard rows only. What is added is named after its row and side."""
    model = minimising(problem)
    if not model.is_soft:
        return problem
    hard, sides, (height, width) = expand(model).model, _soft_sides(model), model.A.shape
    helpers = [
        row_name(problem, row) + ("_below" if sign > 0 else "_above")
        for row, sign in zip(sides.rows.tolist(), sides.signs.tolist(), strict=True)
    ]
    copies = [f"{row_name(problem, row)}_upper" for row in _crossed_rows(model).tolist()]
    return replace(
        problem,
        c=sense(problem) * hard.c,
        A=hard.A,
        row_lower=hard.row_lower,
        row_upper=hard.row_upper,
        col_lower=hard.col_lower,
        col_upper=hard.col_upper,
        row_names=_extended([row_name(problem, row) for row in range(height)], copies),
        col_names=_extended([col_name(problem, column) for column in range(width)], helpers),
        cost_below=None,
        cost_above=None,
        Q=widened(problem.Q, len(hard.c) - width),
    )


def _soft_sides(model: Model) -> _SoftSides:
    cost_below, cost_above = model.row_costs
    below = np.flatnonzero(np.isfinite(cost_below) & np.isfinite(model.row_lower))
    above = np.flatnonzero(np.isfinite(cost_above) & np.isfinite(model.row_upper))
    return _SoftSides(
        np.concatenate([below, above]),
        np.repeat([1.0, -1.0], [len(below), len(above)]),
        np.concatenate([model.row_lower[below], model.row_upper[above]]),
        np.concatenate([cost_below[below], cost_above[above]]),
    )


def _crossed_rows(model: Model) -> Indices:
    """Those with a soft side. Two hard sides that cross are meant to have no point."""
    has_soft_side = np.isfinite(np.minimum(*model.row_costs))
    return np.flatnonzero(has_soft_side & (model.row_lower > model.row_upper))


def _extended(names: list[str], wishes: list[str]) -> list[str]:
    taken = set(names)
    for wish in wishes:
        name = wish
        while name in taken:
            name += "_"
        taken.add(name)
        names.append(name)
    return names
