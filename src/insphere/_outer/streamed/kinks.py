"""What a scan asks of each block's soft sides.

A soft row's cost is linear on each side of its kink, which is its bound. So a block can sum up
most rows by their multipliers at a reference point, and send a sample of those near their kinks.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from insphere._checks.judge import Judge, PointCheck
from insphere._checks.rays import passing_costs, ray_charge
from insphere._model.model import Model, Weights
from insphere._model.soft import soft_sides
from insphere._outer.streamed.blocks import within
from insphere._outer.streamed.rows import Picked, pick
from insphere._outer.streamed.scans import Offer
from insphere._rows.rows import Rows, Sums, rows_of
from insphere._types import Indices, Vector

# A row's chance of being drawn falls as this power of its distance from its kink. Then a third
# of the band is taken with certainty, and each farther range of distances still has some rows.
DECAY = 1.5
# This share of the band is drawn evenly as well, in case the point is far from the optimum.
EVEN_SHARE = 0.2
# Tied rows take at most this share of the band, unless the other rows leave more.
TIED_QUOTA = 0.5
# The kinks of tied rows are moved by up to this many times the distance that counts as a tie.
PERTURBATION = 1e4


@dataclass(frozen=True, eq=False)
class Reference:
    """A point, from which every soft row's side and multiplier can be worked out again.

    Rows whose kinks pass through `anchor` are tied. Their kinks are moved a little at random,
    which tells them apart, as the perturbation of a degenerate vertex does in the simplex method.
    """

    x: Vector
    anchor: Vector
    scale: Vector  # of the columns: how uncertain each unknown is
    tie: float  # the distance from a kink that counts as none


class Drawn(NamedTuple):
    """A sample of soft rows."""

    picked: Picked
    weights: Vector  # how many rows each stands for
    shifts: Vector  # of their kinks, if they are tied


class Lines(NamedTuple):
    """Near the reference point, each of these rows costs ``constant - multiplier * (a @ x)``."""

    rows: Indices
    multipliers: Vector
    constants: Vector


class Survey(NamedTuple):
    drawn: Drawn
    lines: Lines  # of every row that the block sends
    demand: float  # in proportion to the block's rows near their kinks
    point: PointCheck  # for its penalty: the hard sides are checked apart
    pull: Sums  # the rows times their multipliers, summed
    constant: float
    offer: Offer  # the rows that have crossed their kinks furthest, or that the ray would
    ray_cost: tuple[float, float]  # what the rows charge along the ray, and the size of its terms


def first_sample(block: Model, top: int, *, share: float) -> tuple[Drawn, Vector]:
    """About this share of the rows, and the columns' sums of squares, weighted by cost.

    Half of the sample favours rows of high leverage, such as the few that hold a rare dummy.
    """
    jumps = jumps_of(block)
    entries = block.A.astype(np.float64, copy=False)
    squares = entries.power(2) if sp.issparse(entries) else np.square(entries)
    column_squares = squares.T @ jumps**2
    leverages = jumps**2 * (squares @ (1 / np.where(column_squares > 0, column_squares, np.inf)))
    chances = share * (jumps > 0)
    if share < 1 and leverages.any():
        chances *= (1 + leverages / leverages.mean()) / 2
    rows = np.flatnonzero(np.random.default_rng([top, 0]).random(len(jumps)) < chances)
    weights = 1 / np.minimum(chances[rows], 1)
    return Drawn(pick(block, top, rows), weights, np.zeros(len(rows))), column_squares


@dataclass(frozen=True, eq=False)
class Surveyor:
    """The job that sums up a block at the reference point, and draws its part of the band."""

    reference: Reference
    previous: Vector | None  # the last reference point
    ray: Vector | None
    kept: Indices  # rows that the pool holds already, which are left out of the sum and the sample
    quotas: dict[int, int]  # by the block's first row
    typical_influence: float
    seed: int

    def __call__(self, block: Model, top: int, others: Indices) -> Survey:
        """`others` are the rows that the block sends for their hard sides."""
        rows, height = rows_of(block.A), block.A.shape[0]
        state = _State(block, rows, top, self.reference)
        kept = self.kept[(top <= self.kept) & (self.kept < top + height)] - top
        state.leave_out(kept)
        chosen, weights, demand = self._draw(state, top)
        pulling = np.flatnonzero(state.multipliers)
        surprises, ray_cost = self._surprises(block, rows, state)
        surprises[kept] = 0
        offered = _largest(surprises, len(block.c))
        sent = np.unique(np.concatenate([chosen, offered, others - top]))
        return Survey(
            Drawn(pick(block, top, chosen), weights, state.shifts[chosen]),
            Lines(top + sent, state.multipliers[sent], state.constants[sent]),
            demand,
            Judge(block, rows).point(self.reference.x),
            rows.weigh_columns(pulling, state.multipliers[pulling]),
            float(state.constants.sum()),
            Offer(pick(block, top, offered), -surprises[offered]),
            ray_cost,
        )

    def _draw(self, state: "_State", top: int) -> tuple[Indices, Vector, float]:
        """Tied rows are drawn apart. Being nearest, they would leave no room for the others."""
        soft, quota = np.flatnonzero(state.jumps), self.quotas[top]
        is_tied = state.shifts[soft] != 0
        tied, others = soft[is_tied], soft[~is_tied]
        for_tied = min(len(tied), max(int(TIED_QUOTA * quota), quota - len(others)))
        rng = np.random.default_rng([top, self.seed])
        near, weights, demand = self._sample(state, others, quota - for_tied, rng)
        on, their_weights, their_demand = self._sample(state, tied, for_tied, rng)
        order = np.argsort(chosen := np.concatenate([near, on]))
        return chosen[order], np.concatenate([weights, their_weights])[order], demand + their_demand

    def _sample(
        self, state: "_State", soft: Indices, quota: int, rng: np.random.Generator
    ) -> tuple[Indices, Vector, float]:
        """Priority sampling (Duffield, Lund and Thorup): a fixed count, with unbiased weights."""
        if len(soft) <= quota:
            return soft, np.ones(len(soft)), 0.0
        # A row that is dear to cross counts for as many ordinary ones.
        lengths = state.lengths[soft]
        counts = np.maximum(state.jumps[soft] * lengths / self.typical_influence, 1)
        distances = np.fmax(state.gaps()[soft] / lengths, self.reference.tie)
        remoteness = distances**DECAY / counts
        draws = 1 - rng.random(len(soft))
        keys = draws * remoteness
        threshold = np.partition(keys, quota)[quota]
        even = EVEN_SHARE * quota / len(soft)
        chosen = np.flatnonzero((keys < threshold) | (draws < even))
        chances = np.fmin(np.fmax(threshold / remoteness[chosen], even), 1)
        return soft[chosen], 1 / chances, quota / threshold ** (1 / DECAY)

    def _surprises(
        self, block: Model, rows: Rows, state: "_State"
    ) -> tuple[Vector, tuple[float, float]]:
        """How much more each row costs than its last multiplier foretold."""
        if self.ray is not None:
            rates = rows.multiply(self.ray)
            costs = passing_costs(block, rates) * np.abs(rates)
            return costs + state.multipliers * rates, ray_charge(block, rows, self.ray, rates)
        if self.previous is None:
            return np.zeros(len(state.activity)), (0.0, 0.0)
        multipliers, constants = linearised(block, rows.multiply(self.previous))
        change = state.constants - constants - (state.multipliers - multipliers) * state.activity
        return change, (0.0, 0.0)


def whole_check(surveys: list[Survey]) -> PointCheck:
    return surveys[0].point._replace(
        penalty=sum(survey.point.penalty for survey in surveys),
        penalty_rounding=sum(survey.point.penalty_rounding for survey in surveys),
    )


def duals(block: Model, top: int, *, reference: Reference, pool: Weights, sign: float) -> Vector:
    """The pool's duals on its own rows, and on the others their multipliers at the reference."""
    multipliers = _State(block, rows_of(block.A), top, reference).multipliers
    places, values = within(pool, top, len(multipliers))
    multipliers[places] = values
    return sign * multipliers + 0.0  # adding 0 turns -0 into 0


def linearised(model: Model, activity: Vector) -> tuple[Vector, Vector]:
    """Each row's multiplier y and constant k. It costs ``k - y * activity``, and never less."""
    soft = soft_sides(model)
    below = soft.below * (activity < model.row_lower)
    above = soft.above * (activity > model.row_upper)
    constants = below * np.where(below > 0, model.row_lower, 0)
    constants -= above * np.where(above > 0, model.row_upper, 0)
    return below - above, constants


def jumps_of(model: Model) -> Vector:
    """How far each row's multiplier can move. It is 0 for a row with no soft side."""
    soft = soft_sides(model)
    return soft.below + soft.above


def gaps_of(model: Model, activity: Vector) -> Vector:
    """How far each row is from its nearest kink."""
    soft = soft_sides(model)
    to_lower = np.where(soft.below > 0, np.abs(activity - model.row_lower), np.inf)
    return np.minimum(
        to_lower, np.where(soft.above > 0, np.abs(activity - model.row_upper), np.inf)
    )


def lengths_of(rows: Rows, scale: Vector) -> Vector:
    """How uncertain each row's value is, if the unknowns are as uncertain as their scales."""
    return 1 / rows.unit_factors(np.arange(rows.shape[0]), scale)


class _State:
    """A block's soft rows at a reference point."""

    def __init__(self, block: Model, rows: Rows, top: int, reference: Reference) -> None:
        self._block, self.jumps = block, jumps_of(block)
        self.activity, self.lengths = rows.multiply(reference.x), lengths_of(rows, reference.scale)
        same = np.array_equal(reference.anchor, reference.x)
        at_anchor = self.activity if same else rows.multiply(reference.anchor)
        tied = np.flatnonzero(gaps_of(block, at_anchor) <= reference.tie * self.lengths)
        self.shifts = np.zeros(len(self.jumps))
        self.shifts[tied] = PERTURBATION * reference.tie * self.lengths[tied] * _noise(top + tied)
        self.multipliers, self.constants = linearised(block, self.activity - self.shifts)

    def leave_out(self, rows: Indices) -> None:
        self.jumps[rows] = self.multipliers[rows] = self.constants[rows] = 0

    def gaps(self) -> Vector:
        return gaps_of(self._block, self.activity - self.shifts)


def _noise(rows: Indices) -> Vector:
    """A number in [-1, 1) that depends only on the row's own number (the SplitMix64 hash)."""
    bits = (rows.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits.view(np.int64) / 2.0**63


def _largest(values: Vector, most: int) -> Indices:
    """The places of the largest positive values."""
    places = np.flatnonzero(values > 0)
    return places[np.argpartition(-values[places], most)[:most]] if len(places) > most else places
