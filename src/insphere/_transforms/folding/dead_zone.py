"""Fold helpers z >= |r| - w, z >= 0 with one variable w for all: the sum of the largest |r|.

While w >= 0, at most one of the floors r - w and -r - w is above 0, so each can be a soft row of
its own. An optimum needs no negative w if that variable has no other row, and costs less than it
saves the helpers there.
"""

from dataclasses import replace

import numpy as np

from insphere._transforms.folding.envelope import PROBE_ROUNDING, Pieces
from insphere._transforms.folding.pieces import alike_in, floors_and_ceilings
from insphere._transforms.folding.skeleton import (
    MATCH_ROUNDING,
    Group,
    Sides,
    Skeleton,
    Step,
    spread,
)
from insphere._types import Vector


def fold_dead_zone(skeleton: Skeleton) -> Step | None:
    for group in skeleton.groups:
        if len(group.rows) == 2:
            for alike in alike_in(skeleton, group.at(skeleton.c[group.columns] != 0)):
                if (step := _fold(skeleton, alike)) is not None:
                    return step
    return None


def _fold(skeleton: Skeleton, group: Group) -> Step | None:
    sign, floors, ceilings = floors_and_ceilings(skeleton, group)
    if len(floors.rows) != 3 or len(ceilings.rows):
        return None
    cost, least = np.abs(skeleton.c[group.columns]), floors.constants[2]
    rest = skeleton.without(group.columns, float(cost @ least))
    pair = Pieces(floors.rows[:2], floors.weights[:2], floors.constants[:2] - least)
    if (widening := _widening(rest, pair, cost)) is None:
        return None
    lower = np.where(widening > 0, np.maximum(rest.col_lower, 0), rest.col_lower)
    upper = np.where(widening < 0, np.minimum(rest.col_upper, 0), rest.col_upper)
    sides = Sides._make(map(np.array, rest.sides))
    for bounds, costs in (sides.lower, sides.below), (sides.upper, sides.above):
        exists = np.isfinite(bounds[pair.rows])
        bounds[pair.rows[exists]] = (-pair.constants / pair.weights)[exists]
        costs[pair.rows[exists]] = (cost * np.abs(pair.weights))[exists]

    def undo_point(x: Vector, is_ray: bool) -> None:
        values = floors.weights * (rest.A @ x)[floors.rows] + (0 if is_ray else floors.constants)
        x[group.columns] = sign * values.max(axis=0)

    smaller = replace(rest, sides=sides, col_lower=lower, col_upper=upper)
    return Step(smaller, undo_point, lambda y, is_ray: y, lambda y: y)


def _widening(rest: Skeleton, pair: Pieces, cost: Vector) -> Vector | None:
    """The direction of w, if the pairs of floors have one such variable."""
    forms, height = rest.forms, rest.A.shape[0]
    sums = forms.gathered(spread(pair.weights[:, 0], pair.rows[:, 0], height) @ rest.A)
    column = int(np.argmax(np.abs(sums)))
    widening = spread(-np.sign(sums[[column]]), np.array([column]), forms.width)
    rates = rest.A @ forms.extended(widening)
    falls = -pair.weights * rates[pair.rows]
    probes = (rest.A @ forms.probes).T.take(pair.rows, axis=1) * pair.weights
    misses = probes.sum(axis=1) + np.outer(
        widening @ forms.probes[: forms.width], falls.sum(axis=0)
    )
    rounding = PROBE_ROUNDING * MATCH_ROUNDING
    room = rest.col_upper[column] if widening[column] > 0 else -rest.col_lower[column]
    fits = (
        np.all(np.abs(misses) <= rounding * np.abs(probes).sum(axis=(0, 1)))
        and np.all(np.abs(pair.constants.sum(axis=0)) <= rounding * np.abs(pair.constants[0]))
        and np.all(falls > 0)
        and np.count_nonzero(rates) == falls.size
        and forms.gathered(rest.c) @ widening <= cost @ falls.min(axis=0)
        and room >= 0
    )
    return widening if fits else None
