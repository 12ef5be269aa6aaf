"""Fold columns with one entry, which move their row towards one of its sides at a price.

The cheapest one makes that side soft. If it runs out, a copy of the row takes over further on: it
is soft at the extra price of the next cheapest, or hard if there is no other.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from insphere._transforms.folding.skeleton import (
    MOST_HELPER_ENTRIES,
    Group,
    NewRows,
    Sides,
    Skeleton,
    Step,
    mix_of,
    spread,
)
from insphere._types import Indices, Vector


class _Slacks(NamedTuple):
    columns: Indices
    rows: Indices
    entries: Vector
    home: Vector  # the bound at which the column costs least
    push: Vector  # 1 if leaving home raises the row, and -1 if that lowers it
    price: Vector  # for each unit that the row moves
    room: Vector  # how far it can move the row

    def at(self, chosen: Indices) -> "_Slacks":
        return _Slacks._make(part[chosen] for part in self)


class _Kinks(NamedTuple):
    """Where ``push * row`` falls below the level, each unit costs that much more than is paid."""

    rows: Indices
    push: float
    level: Vector
    paid: Vector
    extra: Vector


def fold_slacks(skeleton: Skeleton) -> Step | None:
    singles = [group for group in skeleton.groups if len(group.rows) == 1]
    if not singles or len((slacks := _slacks_in(skeleton, singles[0])).rows) < skeleton.enough:
        return None
    height, sides = skeleton.A.shape[0], skeleton.sides
    shift = np.bincount(slacks.rows, slacks.entries * slacks.home, height)
    sides = Sides(sides.lower - shift, sides.upper - shift, sides.below.copy(), sides.above.copy())
    tiers: list[tuple[_Slacks, Vector]] = []
    copies: list[_Kinks] = []
    for push, bounds, costs in (1.0, sides.lower, sides.below), (-1.0, sides.upper, sides.above):
        level, paid = push * bounds, np.zeros(height)
        for rank, tier in enumerate(_by_price(slacks.at(np.flatnonzero(slacks.push == push)))):
            rows = tier.rows
            tiers.append((tier, level[rows]))
            if rank:
                copies.append(_kinks(rows, push, level, paid, tier.price - paid[rows]))
            else:
                costs[rows] = tier.price
            level[rows] -= tier.room
            paid[rows] = tier.price
        rows = np.flatnonzero(np.isfinite(costs) & skeleton.hard & np.isfinite(level))
        copies.append(_kinks(rows, push, level, paid, np.full(len(rows), np.inf)))
    copies = [kinks for kinks in copies if len(kinks.rows)]
    rest = skeleton.without(slacks.columns, float(skeleton.c[slacks.columns] @ slacks.home))
    added = [_as_rows(kinks, height) for kinks in copies]

    def undo_point(x: Vector, is_ray: bool) -> None:
        activity = rest.A @ x
        for tier, level in tiers:
            home, room = tier.home, tier.room
            if is_ray:
                home, level, room = (np.where(np.isinf(v), v, 0.0) for v in (home, level, room))
            moved = np.minimum(np.maximum(level - tier.push * activity[tier.rows], 0), room)
            x[tier.columns] = home + tier.push * moved / tier.entries

    def undo_duals(duals: Vector, is_ray: bool) -> Vector:
        total, start = duals[:height].copy(), height
        for kinks in copies:
            total += spread(duals[start:], kinks.rows, height)
            start += len(kinks.rows)
        return total

    def lift_duals(duals: Vector) -> Vector:
        parts = [k.push * np.clip(k.push * duals[k.rows] - k.paid, 0, k.extra) for k in copies]
        return np.concatenate([np.clip(duals, -sides.above, sides.below), *parts])

    smaller = replace(rest, sides=sides).with_rows(np.arange(height), *added)
    return Step(smaller, undo_point, undo_duals, lift_duals)


def _slacks_in(skeleton: Skeleton, group: Group) -> _Slacks:
    columns, rows, entries = group.columns, group.rows[0], group.entries[0]
    cost, lower, upper = (v[columns] for v in (skeleton.c, skeleton.col_lower, skeleton.col_upper))
    rises = np.where(cost == 0, np.isfinite(lower), cost > 0)
    home, push = np.where(rises, lower, upper), np.where(rises == (entries > 0), 1.0, -1.0)
    price, room = np.abs(cost / entries), (upper - lower) * np.abs(entries)
    usable = (
        np.isfinite(home) & skeleton.hard[rows] & (np.bincount(rows)[rows] <= MOST_HELPER_ENTRIES)
    )
    if (homeless := np.isinf(home)).any():  # an equality must stay hard, to substitute for them
        equal = skeleton.sides.lower[rows] == skeleton.sides.upper[rows]
        usable &= ~(equal & np.isin(rows, rows[homeless]))
    slacks = _Slacks(columns, rows, entries, home, push, price, room)
    return slacks if usable.all() else slacks.at(np.flatnonzero(usable))


def _by_price(slacks: _Slacks) -> Iterator[_Slacks]:
    """Each row's cheapest slack, then each row's next cheapest, and so on."""
    if not len(slacks.rows):
        return
    if np.bincount(slacks.rows).max() == 1:
        yield slacks
        return
    order = np.lexsort((slacks.price, slacks.rows))
    rows = slacks.rows[order]
    ranks = np.arange(len(rows)) - np.searchsorted(rows, rows)
    for rank in range(ranks.max() + 1):
        yield slacks.at(order[ranks == rank])


def _kinks(rows: Indices, push: float, level: Vector, paid: Vector, extra: Vector) -> _Kinks:
    real = np.isfinite(level[rows]) & (extra > 0)
    return _Kinks(rows[real], push, level[rows[real]], paid[rows[real]], extra[real])


def _as_rows(kinks: _Kinks, height: int) -> NewRows:
    endless = np.full(len(kinks.rows), np.inf)
    if kinks.push > 0:
        sides = Sides(kinks.level, endless, kinks.extra, endless)
    else:
        sides = Sides(-endless, -kinks.level, endless, kinks.extra)
    return NewRows(mix_of(kinks.rows[None], np.ones((1, len(endless))), height), sides)
