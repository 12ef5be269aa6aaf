"""The soft rows of a streamed model: a band of those near their kinks, and the pull of the rest.

The band is Portnoy and Koenker's. Theirs holds every row that might cross its kink, which takes
too much memory here. So it holds the nearest rows, and a sample of the farther ones, each weighted
to stand for many. With the exact pull, that models the objective well enough for each scan to gain
about a digit. Once no weighted row crosses its kink, the weights are dropped. What is left is a
relaxation, whose duals prove a bound.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from insphere._model.model import Model
from insphere._outer.streamed import kinks
from insphere._outer.streamed.kinks import Drawn, Lines, Reference, Survey, Surveyor
from insphere._outer.streamed.rows import Picked, joined
from insphere._rows.rows import Sums, rows_of
from insphere._types import Indices, Vector

# A band of k rows cuts the distance to the optimum by about sqrt(5 n / k). So it has at least this
# many rows for each unknown, and otherwise at most this many numbers, ten a row besides the matrix.
LEAST_BAND_ROWS, MOST_NUMBERS, NUMBERS_PER_ROW = 200, 2_000_000, 10
# A block with a smaller quota than this would often leave out a row that is near.
LEAST_QUOTA = 30
# The band doubles whenever a scan gains too little, at most this many times.
MOST_DOUBLINGS = 4
# A row is tied if it is within this share of the typical distance from its kink,
TIED_SHARE = 1e-9
# or within this share of the size of its terms, which is rounding.
TIE_ROUNDING = 1e-14
# Distances under this share of the size of the terms say nothing of what is typical.
DISTANCE_NOISE = 1e-11
# Tied rows hold the optimum if shifting their kinks moves it by less than this many times as much.
HELD_WITHIN = 30.0
# A cost this share of its terms is what rounding left of them.
PULL_ROUNDING = 1e-14


class Pool(NamedTuple):
    """The rows in memory. Those outside cost ``constant - pull @ x`` if none crosses its kink."""

    picked: Picked
    weights: Vector
    shifts: Vector
    multipliers: Vector
    constants: Vector
    pull: Sums  # of the rows within the pool too
    constant: float

    @property
    def is_crowded(self) -> bool:
        """Whether more rows are tied than the pool holds."""
        return bool((self.weights[self.shifts != 0] > 1).any())

    def is_held(self, move: Vector) -> bool:
        """Whether a step from the anchor is no more than the shifts of the tied rows explain."""
        tied = np.flatnonzero(self.shifts)
        moves = rows_of(self.picked.A).weigh_rows(tied, move).product
        return bool(np.abs(moves).mean() <= HELD_WITHIN * np.abs(self.shifts[tied]).max())

    def own_duals(self, duals: Vector, tol: float) -> Vector | None:
        """Each row's dual, if the others that it stands for keep their multipliers.

        None if that is more than its costs allow, as when it has crossed its kink. A hard side can
        bear any dual.
        """
        own = duals - (self.weights - 1) * self.multipliers
        room = tol * np.abs(duals)
        fits = (-self.picked.cost_above - room <= own) & (own <= self.picked.cost_below + room)
        return own if fits.all() else None

    def unweighted(self) -> "Pool":
        return self._replace(weights=np.ones(len(self.weights)))

    def unshifted(self) -> "Pool":
        return self._replace(shifts=np.zeros(len(self.shifts)))

    def outside(self) -> tuple[Sums, float]:
        """The pull and the constant of the rows that no row of the pool stands for."""
        shares = self.weights * self.multipliers
        own = rows_of(self.picked.A).weigh_columns(np.arange(len(shares)), shares)
        product, terms, largest = self.pull
        pull = Sums(product - own.product, np.maximum(terms - own.terms, 0), largest)
        return pull, self.constant - float(self.weights @ self.constants)

    def model(self, whole: Model) -> tuple[Model, float]:
        """What stands in for the whole model, and the constant in its objective."""
        picked, (pull, constant) = self.picked, self.outside()
        cost = whole.c - pull.product
        cost[np.abs(cost) <= PULL_ROUNDING * self.pull.terms] = 0
        below, above = picked.cost_below, picked.cost_above
        rows = picked._replace(
            lower=picked.lower + np.where(below < np.inf, self.shifts, 0),
            upper=picked.upper + np.where(above < np.inf, self.shifts, 0),
            cost_below=self.weights * below,
            cost_above=self.weights * above,
        )
        return replace(rows.model(whole), c=cost), constant


def band_size(height: int, width: int) -> int:
    balanced = int((width * height**2) ** (1 / 3))
    return max(LEAST_BAND_ROWS * width, min(balanced, MOST_NUMBERS // (width + NUMBERS_PER_ROW)), 1)


class StreamedBand:
    def __init__(self, whole: Model, tops: list[int], samples: list[tuple[Drawn, Vector]]) -> None:
        """`samples` are what `kinks.first_sample` gave for each block."""
        self._whole, self._tops = whole, tops
        self._size, self._doublings, self._scans = band_size(*whole.A.shape), 0, 0
        self._drawn = _together([drawn for drawn, _ in samples])
        squares = np.sum([squares for _, squares in samples], axis=0)
        self._scale = 1 / np.sqrt(np.where(squares > 0, squares, np.inf))
        self._demands = np.zeros(len(samples))
        self._lines = Lines(np.zeros(0, np.intp), *np.zeros((2, 0)))
        self._pull, self._constant = Sums(*np.zeros((3, len(whole.c)))), 0.0
        self.reference: Reference | None = None

    def pool(self, kept: Picked) -> Pool:
        """The band, after some rows that are held exactly."""
        drawn, count = self._drawn, len(kept.rows)
        new = np.flatnonzero(~np.isin(drawn.picked.rows, kept.rows))
        picked = joined([kept, drawn.picked.only(new)])
        multipliers, constants = np.zeros((2, len(picked.rows)))
        _, ours, theirs = np.intersect1d(picked.rows, self._lines.rows, True, return_indices=True)
        multipliers[ours], constants[ours] = (part[theirs] for part in self._lines[1:])
        weights = np.concatenate([np.ones(count), drawn.weights[new]])
        shifts = np.concatenate([np.zeros(count), drawn.shifts[new]])
        return Pool(picked, weights, shifts, multipliers, constants, self._pull, self._constant)

    def surveyor(self, x: Vector, held: bool, ray: Vector | None, kept: Indices) -> Surveyor:
        """The job for a scan at x. If `held`, the rows that were tied in the last scan stay so."""
        last, (typical, size, influence) = self.reference, self._measure(x)
        if held and last is not None:
            reference = replace(last, x=x)
        else:
            reference = Reference(x, x, self._scale, max(TIED_SHARE * typical, TIE_ROUNDING * size))
        self._scans += 1
        previous = None if last is None else last.x
        return Surveyor(reference, previous, ray, kept, self._quotas(), influence, self._scans)

    def absorb(self, reference: Reference, surveys: list[Survey]) -> None:
        self.reference = reference
        self._drawn = _together([survey.drawn for survey in surveys])
        self._lines = Lines(*map(np.concatenate, zip(*(one.lines for one in surveys), strict=True)))
        self._demands = np.nan_to_num([survey.demand for survey in surveys], posinf=0)
        products, terms, largest = np.stack([survey.pull for survey in surveys], axis=1)
        self._pull = Sums(products.sum(axis=0), terms.sum(axis=0), largest.max(axis=0))
        self._constant = sum(survey.constant for survey in surveys)

    def grow(self) -> bool:
        """Returns whether it may."""
        self._doublings += 1
        return self._doublings <= MOST_DOUBLINGS

    def reach(self, x: Vector) -> Vector:
        """How far each unknown can move from x before it takes a typical row to its kink."""
        return self._measure(x)[0] * np.where(self._scale > 0, self._scale, np.inf)

    def _quotas(self) -> dict[int, int]:
        """Half of the band goes by height, and half to the blocks that had the nearest rows."""
        heights = np.diff(self._tops)
        shares = heights / max(heights.sum(), 1)
        if self._demands.any():
            shares = (shares + self._demands / self._demands.sum()) / 2
        size = self._size << min(self._doublings, MOST_DOUBLINGS)
        quotas = heights if size >= heights.sum() else np.maximum(size * shares, LEAST_QUOTA)
        return dict(zip(self._tops, quotas.astype(int).tolist(), strict=False))

    def _measure(self, x: Vector) -> tuple[float, float, float]:
        """For a typical row: its distance from its kink, the size of its terms, its influence."""
        model, weights = self._drawn.picked.model(self._whole), self._drawn.weights
        rows = rows_of(model.A)
        lengths = kinks.lengths_of(rows, self._scale)
        sides = kinks.gaps_of(model, np.zeros(len(weights))) / lengths
        terms = rows.weigh_rows(np.arange(len(weights)), x).terms / lengths
        # If every kink is at 0, an optimum at the origin is all rounding, and can set no scale.
        size = (_median(sides, weights, 0) or 1.0) + _median(terms, weights, 0)
        distances = kinks.gaps_of(model, rows.multiply(x)) / lengths
        influence = _median(kinks.jumps_of(model) * lengths, weights, 0) or 1.0
        return _median(distances, weights, DISTANCE_NOISE * size) or size, size, influence


def _together(parts: list[Drawn]) -> Drawn:
    picked, *vectors = zip(*parts, strict=True)
    return Drawn(joined(list(picked)), *map(np.concatenate, vectors))


def _median(values: Vector, weights: Vector, least: float) -> float:
    """The weighted median of the finite values above the least. 0 if there are none."""
    counted = np.isfinite(values) & (values > least)
    if not counted.any():
        return 0.0
    return float(np.quantile(values[counted], 0.5, weights=weights[counted], method="inverted_cdf"))
