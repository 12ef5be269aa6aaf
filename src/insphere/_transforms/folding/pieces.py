"""Fold columns that lie in a few inequalities, each of which is a floor or a ceiling for them.

Turn a column so that its cost pushes it down. Then it rests on its highest floor, and that is what
it costs. It exists only if no floor is above a ceiling: Fourier and Motzkin's elimination.
"""

from collections.abc import Iterator

import numpy as np

from insphere._transforms.folding.envelope import Pieces, envelope_of
from insphere._transforms.folding.skeleton import (
    Group,
    NewRows,
    Sides,
    Skeleton,
    Step,
    Table,
    mix_of,
    spread,
)
from insphere._types import Vector


def fold_costless(skeleton: Skeleton) -> Step | None:
    return _fold_some(skeleton, priced=False)


def fold_priced(skeleton: Skeleton) -> Step | None:
    return _fold_some(skeleton, priced=True)


def _fold_some(skeleton: Skeleton, *, priced: bool) -> Step | None:
    for group in skeleton.groups:
        wanted = (skeleton.c[group.columns] != 0) == priced
        if np.count_nonzero(wanted) >= skeleton.enough:
            for alike in alike_in(skeleton, group.at(wanted)):
                if (step := _fold(skeleton, alike, priced)) is not None:
                    return step
    return None


def _turned(skeleton: Skeleton, group: Group) -> tuple[Vector, Table, Vector, Vector]:
    """Each column's sign, and once it is turned, which rows are floors, and its bounds."""
    is_floor = np.isfinite(skeleton.sides.lower)[group.rows] == (group.entries > 0)
    cost = skeleton.c[group.columns]
    upright = np.where(cost == 0, 2 * is_floor.sum(axis=0) >= len(is_floor), cost > 0)
    lower, upper = skeleton.col_lower[group.columns], skeleton.col_upper[group.columns]
    bounds = np.where(upright, lower, -upper), np.where(upright, upper, -lower)
    return np.where(upright, 1.0, -1.0), is_floor == upright, *bounds


def alike_in(skeleton: Skeleton, group: Group) -> Iterator[Group]:
    """Columns that share no row, and have the same numbers of floors and ceilings."""
    sides = skeleton.sides
    plain = skeleton.hard & (np.isfinite(sides.lower) != np.isfinite(sides.upper))
    group = group.at(plain[group.rows].all(axis=0))
    if len(skeleton.apart(group).columns) < skeleton.enough:
        return
    _, is_floor, lower, upper = _turned(skeleton, group)
    floors = is_floor.sum(axis=0)
    # With two rows on each side, the pairs would outnumber the rows that they replace.
    usable = (floors >= len(is_floor) - 1) & ((floors > 0) | np.isfinite(lower))
    kinds = 4 * floors + 2 * np.isfinite(lower) + np.isfinite(upper)
    sizes = np.bincount(kinds[usable])
    for kind in np.flatnonzero(sizes >= skeleton.enough):
        alike = skeleton.apart(group.at(usable & (kinds == kind)))
        if len(alike.columns) >= skeleton.enough:
            yield alike


def floors_and_ceilings(skeleton: Skeleton, group: Group) -> tuple[Vector, Pieces, Pieces]:
    sign, is_floor, lower, upper = _turned(skeleton, group)
    sides, weights = skeleton.sides, -sign / group.entries
    bounds = np.where(np.isfinite(sides.lower), sides.lower, sides.upper)[group.rows]
    pieces = Pieces(group.rows, weights, -weights * bounds)

    def with_bound(chosen: Table, bound: Vector) -> Pieces:
        own = pieces
        if not chosen.all():
            own = Pieces._make(part.T[chosen.T].reshape(len(bound), -1).T for part in pieces)
        if np.isinf(bound[0]):
            return own
        constant = group.rows[0], np.zeros(len(bound)), bound
        return Pieces._make(map(np.vstack, zip(own, constant, strict=True)))

    return sign, with_bound(is_floor, lower), with_bound(~is_floor, upper)


def _fold(skeleton: Skeleton, group: Group, priced: bool) -> Step | None:
    sign, floors, ceilings = floors_and_ceilings(skeleton, group)
    rest, height, envelope = skeleton.without(group.columns), skeleton.A.shape[0], None
    if priced:
        envelope, fits = envelope_of(rest, floors, np.abs(skeleton.c[group.columns]))
        if envelope is None:
            enough = np.count_nonzero(fits) >= skeleton.enough
            return _fold(skeleton, group.at(fits), priced) if enough else None
    pairs = [
        (floor, ceiling)
        for floor in map(Pieces._make, zip(*floors, strict=True))
        for ceiling in map(Pieces._make, zip(*ceilings, strict=True))
        if floor.weights[0] or ceiling.weights[0]
    ]
    added = [_under(floor, ceiling, height) for floor, ceiling in pairs]
    kept = skeleton.rows_other_than(group.rows)
    if envelope is None:
        smaller = rest.with_rows(kept, *added)
    else:
        smaller = envelope.priced(rest).with_rows(kept, *added, *envelope.rows)

    def undo_point(x: Vector, is_ray: bool) -> None:
        values = floors.weights * (rest.A @ x)[floors.rows] + (0 if is_ray else floors.constants)
        x[group.columns] = sign * values.max(axis=0)

    def undo_duals(duals: Vector, is_ray: bool) -> Vector:
        total, start = spread(duals, kept, height), len(kept)
        for new in added:
            total += duals[start : start + len(sign)] @ new.mix
            start += len(sign)
        if envelope is not None and not is_ray:
            total += envelope.undo_duals(duals[start:])
        return total

    def lift_duals(duals: Vector) -> Vector:
        parts = [np.minimum(*(one.multipliers(duals) for one in pair)) for pair in pairs]
        return np.concatenate([duals[kept], *parts, *(envelope.lift(duals) if envelope else ())])

    return Step(smaller, undo_point, undo_duals, lift_duals)


def _under(floor: Pieces, ceiling: Pieces, height: int) -> NewRows:
    """The rows ``ceiling - floor >= 0``."""
    rows = np.array([floor.rows, ceiling.rows])
    weights = np.array([-floor.weights, ceiling.weights])
    lower = floor.constants - ceiling.constants
    return NewRows(mix_of(rows, weights, height), Sides.hard(lower, np.full(len(lower), np.inf)))
