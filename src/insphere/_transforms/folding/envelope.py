"""The cost of resting on the highest of several floors, as soft rows.

Where the floors differ by multiples of one linear form f, the highest is a convex piecewise-linear
function of f. Each kink is a soft side of a row f, and the two around the minimum share one row.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from insphere._transforms.folding.skeleton import (
    MATCH_ROUNDING,
    Mask,
    NewRows,
    Sides,
    Skeleton,
    Table,
    mix_of,
)
from insphere._types import Indices, Vector

# A probe may come out this many times shorter than the terms whose rounding it carries.
PROBE_ROUNDING = 30


class Pieces(NamedTuple):
    """Affine functions: a weight times the rest of a row, and a constant. A bound has no weight."""

    rows: Table
    weights: Table
    constants: Table

    def multipliers(self, duals: Vector) -> Table:
        """What the rows' duals say of each piece's. Of a bound's they say nothing."""
        has_row = self.weights != 0
        return np.where(
            has_row, np.abs(duals[self.rows] / np.where(has_row, self.weights, 1)), np.inf
        )


class _Kink(NamedTuple):
    """Between two neighbouring slopes. The floors `left` and `right` are the highest there."""

    place: Vector
    left: Indices
    right: Indices


def envelope_of(rest: Skeleton, floors: Pieces, cost: Vector) -> tuple["Envelope | None", Mask]:
    """The envelope if every helper has one, and which of them do."""
    probes = (rest.A @ rest.forms.probes).T.take(floors.rows, axis=1) * floors.weights
    slopes, lead, fits = _as_multiples(probes)
    form = _picked(floors.rows, lead)[None], _picked(floors.weights, lead)[None]
    common = np.zeros(len(cost))
    if not fits.all():  # then take the first floor from all the others, as any two allow
        other_slopes, lead, other_fits = _as_multiples(probes - probes[:, :1])
        common = np.where(fits, 0, floors.weights[0])
        rows = np.where(fits, form[0], _picked(floors.rows, lead))
        weights = np.where(fits, form[1], _picked(floors.weights, lead))
        form = np.vstack([rows, floors.rows[0]]), np.vstack([weights, -common])
        slopes, fits = np.where(fits, slopes, other_slopes), fits | other_fits
    if not fits.all():
        return None, fits
    return Envelope(floors, cost, slopes, form, common, rest.A.shape[0]), fits


class Envelope:
    """Floor i is ``common * its first row + slopes[i] * f + constants[i]``."""

    def __init__(
        self,
        floors: Pieces,
        cost: Vector,
        slopes: Table,
        form: tuple[Table, Table],
        common: Vector,
        height: int,
    ) -> None:
        self._cost, self._height = cost, height
        self._slopes, *parts = _sorted(slopes, *floors)
        self._floors, slopes = Pieces(*parts), self._slopes
        self._base = np.minimum(np.maximum(slopes[0], 0), slopes[-1])  # the slope nearest 0
        self._kinks = [_kink(slopes, self._floors.constants, at) for at in range(1, len(slopes))]
        self._sides = self._soft_sides()
        self.rows = [
            NewRows(mix_of(form[0][:, helpers], form[1][:, helpers], height), sides)
            for helpers, sides, _ in self._sides
        ]
        self._linear = np.zeros(height)
        for rows, weights in (floors.rows[0], common), *zip(*form, strict=True):
            share = 1 if weights is common else self._base
            if (weights := cost * share * weights).any():
                self._linear[rows] -= weights

    def priced(self, rest: Skeleton) -> Skeleton:
        """With the part of the helpers' cost that the soft rows do not charge."""
        at = np.zeros(len(self._cost))  # a value of f at which they charge nothing
        if self._sides:
            helpers, sides, _ = self._sides[0]
            at[helpers] = np.clip(0, sides.lower, sides.upper)
        constants = ((self._slopes - self._base) * at + self._floors.constants).max(axis=0)
        return replace(rest.less(self._linear), offset=rest.offset + float(self._cost @ constants))

    def undo_duals(self, duals: Vector) -> Vector:
        """The soft rows' duals make a slope, which the two floors of one kink share out."""
        slope, start = self._base.copy(), 0
        for helpers, sides, _ in self._sides:
            slope[helpers] -= duals[start : start + len(sides.lower)] / self._cost[helpers]
            start += len(sides.lower)
        slopes, floors = self._slopes, self._floors
        left = right = np.zeros(len(slope), np.intp)
        if (flat := slopes[0] == slopes[-1]).any():
            left = right = flat * floors.constants.argmax(axis=0)
        for low, high, kink in zip(slopes, slopes[1:], self._kinks, strict=False):
            here = (low < high) & ((low <= slope) | (low == slopes[0]))
            left, right = np.where(here, kink.left, left), np.where(here, kink.right, right)
        low, high = _picked(slopes, left), _picked(slopes, right)
        share = np.clip((slope - low) / np.where(flat, 1, high - low), 0, 1)
        out = np.zeros(self._height)
        for piece, part in (left, 1 - share), (right, share):
            out[_picked(floors.rows, piece)] -= self._cost * part * _picked(floors.weights, piece)
        return out

    def lift(self, duals: Vector) -> list[Vector]:
        shares = self._floors.multipliers(duals) / self._cost
        on_bound = np.isinf(shares)
        shares[on_bound] = 0
        shares += on_bound * np.maximum(1 - shares.sum(axis=0), 0)
        total = self._cost * (self._base - (shares * self._slopes).sum(axis=0))
        parts = []
        for helpers, sides, paid in self._sides:
            beyond = np.sign(total[helpers]) * np.maximum(np.abs(total[helpers]) - paid, 0)
            parts.append(np.clip(beyond, -sides.above, sides.below))
        return parts

    def _soft_sides(self) -> list[tuple[Indices | slice, Sides, Vector | float]]:
        """For each block of rows: its helpers, its sides, and what inner kinks have charged."""
        slopes, base, cost = self._slopes, self._base, self._cost
        falling, rising = np.minimum(slopes, base), np.maximum(slopes, base)
        count = len(cost)
        lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
        inner = Sides(lower, upper, np.zeros(count), np.zeros(count))
        blocks: list[tuple[Indices | slice, Sides, Vector | float]] = []
        for at, kink in enumerate(self._kinks):
            for levels, near, side in (falling, at + 1, 0), (rising, at, 1):
                extra = cost * (levels[at + 1] - levels[at])
                first = (extra > 0) & (levels[near] == base)
                np.copyto(inner[side], kink.place, where=first)
                np.copyto(inner[side + 2], extra, where=first)
                if len(outer := np.flatnonzero((extra > 0) & ~first)):
                    sides = Sides(
                        *np.outer([-np.inf, np.inf], np.ones(len(outer))),
                        *np.zeros((2, len(outer))),
                    )
                    sides[side][:], sides[side + 2][:] = kink.place[outer], extra[outer]
                    blocks.append((outer, sides, (cost * np.abs(levels[near] - base))[outer]))
        if (kinked := slopes[0] < slopes[-1]).all():
            return [(slice(None), inner, 0.0), *blocks]
        return [(np.flatnonzero(kinked), inner.at(kinked), 0.0), *blocks]


def _as_multiples(probes: Table) -> tuple[Table, Indices, Mask]:
    """Each floor as a multiple of the longest, which that is, and whether all are such multiples.

    The axes of `probes` are the probe, the floor and the helper.
    """
    lengths = np.einsum("pfh,pfh->fh", probes, probes)
    lead, longest = np.zeros(lengths.shape[1], np.intp), lengths[0]
    for floor in range(1, len(lengths)):
        # Rounding must not choose between mirrored rows, or a row's sign would be left to chance.
        lead[lengths[floor] > (1 + np.sqrt(MATCH_ROUNDING)) * longest] = floor
        longest = _picked(lengths, lead)
    leading = np.array([_picked(probe, lead) for probe in probes])
    slopes = np.einsum("pfh,ph->fh", probes, leading) / np.where(longest > 0, longest, 1)
    misses = probes - slopes * leading[:, None]
    fits = (
        np.einsum("pfh,pfh->h", misses, misses) <= (PROBE_ROUNDING * MATCH_ROUNDING) ** 2 * longest
    )
    return slopes, lead, fits


def _sorted(slopes: Table, *tables: Table) -> list[Table]:
    """The floors by rising slope. Slopes that differ by rounding are made equal."""
    sorted_tables = [table.copy() for table in (slopes, *tables)]
    slopes = sorted_tables[0]
    for end in range(len(slopes), 1, -1):
        for at in range(1, end):
            if (swap := slopes[at - 1] > slopes[at]).any():
                for table in sorted_tables:
                    pair = table[at - 1 : at + 1]
                    pair[:] = np.where(swap, pair[::-1], pair)
    for at in range(1, len(slopes)):
        np.copyto(slopes[at], slopes[at - 1], where=slopes[at] - slopes[at - 1] <= MATCH_ROUNDING)
    return sorted_tables


def _kink(slopes: Table, constants: Table, split: int) -> _Kink:
    """Where the first of the floors from `split` on has overtaken all those before."""

    def meeting(left: int, right: int) -> _Kink:
        rise = slopes[right] - slopes[left]
        place = (constants[left] - constants[right]) / np.where(rise > 0, rise, 1)
        return _Kink(place, np.full(len(place), left), np.full(len(place), right))

    def either(second_wins: Mask, first: _Kink, second: _Kink) -> _Kink:
        return _Kink._make(np.where(second_wins, *pair) for pair in zip(second, first, strict=True))

    earliest = None
    for right in range(split, len(slopes)):
        latest = meeting(0, right)
        for left in range(1, split):
            other = meeting(left, right)
            latest = either(other.place > latest.place, latest, other)
        earliest = (
            latest if earliest is None else either(latest.place < earliest.place, earliest, latest)
        )
    assert earliest is not None
    return earliest


def _picked(table: Table, floors: Indices) -> Table:
    """One floor's value for each helper."""
    return table.take(floors * len(floors) + np.arange(len(floors)))
