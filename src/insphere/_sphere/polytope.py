"""A model as the sphere method sees it: unit rows, scaled unknowns, and bounded multipliers."""

from typing import TypeAlias

import numpy as np

from insphere._cached import cached_property
from insphere._model.model import Model, Weights
from insphere._rows.scanner import Nearest, Scanner
from insphere._rows.storage import Rows
from insphere._rows.vectors import length
from insphere._sphere.facets import HIGH, LOW, MULTIPLIER_UNIT, OFFSET, SIGN, Facets, list_facets
from insphere._sphere.flat import Flat
from insphere._types import Indices, Vector

Pair: TypeAlias = tuple[Vector, Vector]

# A computed slack may be wrong by this share of the point's length.
SLACK_ROUNDING = 1e-14


class Polytope:
    """The model in the unknowns ``point = x / scale``, with its cost over `multiplier_unit`."""

    def __init__(self, model: Model, rows: Rows, scale: Vector, multiplier_unit: float) -> None:
        self.model, self.rows, self.scale = model, rows, scale
        self.multiplier_unit = multiplier_unit
        self.height, self.dimension = rows.shape
        self.cost = model.c * scale / multiplier_unit
        self._lower = model.row_lower, model.col_lower
        self._upper = model.row_upper, model.col_upper
        # These are in every working set. A bound is cheap to keep, and without it the ball may run
        # far along a flat direction, and teach the curvature a false shape.
        bounded = (model.col_lower > -np.inf) | (model.col_upper < np.inf)
        self.permanent = self.height + bounded.nonzero()[0]
        # A scan looks for rows outside these ranges.
        self._row_sides = model.row_lower, model.row_upper
        self.flat: Flat | None = None

    def keep_to_flat(self, equalities: Indices) -> None:
        """Have these rows in every working set, and keep the balls on the flat where they hold."""
        rows, _ = self._split(equalities)
        self.permanent = np.concatenate([rows, self.permanent])
        self.scanner.ignore(rows)
        facets = self.facets(equalities)
        self.flat = Flat(facets.normals, facets.table[OFFSET])

    def facets(self, rows: Indices) -> Facets:
        """The working set of these rows, which are sorted."""
        general, bounded = self._split(rows)
        sides = self._gather(rows, *self._lower), self._gather(rows, *self._upper)
        factors = np.concatenate([self._unit_factors(general), 1 / self.scale[bounded]])
        owners, table = np.empty(2 * len(rows), np.intp), np.empty((HIGH + 1, 2 * len(rows)))
        count = list_facets(rows, sides, factors, owners, table)
        rows, table = owners[:count].copy(), table[:, :count].copy()  # there was room for two a row
        self._limit_multipliers(rows, table)
        signs, in_matrix = table[SIGN], rows.searchsorted(self.height)
        factors = (signs * table[MULTIPLIER_UNIT])[:in_matrix]
        normals = self.rows.take(rows[:in_matrix], factors, self.scale)
        normals = normals.with_unit_rows(rows[in_matrix:] - self.height, signs[in_matrix:])
        table[MULTIPLIER_UNIT] *= self.multiplier_unit
        return Facets(rows, normals, table)

    @cached_property
    def all_facets(self) -> Facets:
        return self.facets(np.arange(self.height + self.dimension))

    def nearest(self, point: Vector, count: int, skip: Indices) -> Nearest:
        """The rows of least slack, other than `skip`. See `Scanner.nearest`."""
        return self.scanner.nearest(point, count, self._split(skip)[0])

    def gradient_at(self, multipliers: Weights) -> tuple[Vector, float]:
        """The Lagrangian's gradient, and the size of the terms in that sum."""
        general, bounded = self._split(multipliers.rows)
        sums = self.rows.weigh_columns(general, multipliers.values[: len(general)])
        sums.product[bounded] += multipliers.values[len(general) :]
        to_point = self.scale / self.multiplier_unit
        terms = length(sums.terms * to_point + np.abs(self.cost))
        return self.cost - sums.product * to_point, terms

    def hold(self, multipliers: Weights) -> Indices:
        """Note a centring's first multipliers. Returns the rows it cannot leave out."""
        return multipliers.rows

    def updated(self, multipliers: Weights, facets: Facets, new: Weights) -> Weights:
        """The multipliers on the rows, with those of the working set replaced."""
        return new

    @cached_property
    def scanner(self) -> Scanner:
        return Scanner(self.rows, *self._row_sides, self.scale)

    def _unit_factors(self, rows: Indices) -> Vector:
        return self.rows.unit_factors(rows, self.scale)

    def _limit_multipliers(self, rows: Indices, table: Vector) -> None:
        """Narrow the range of each facet's multiplier, where it gives way."""

    def _gather(self, rows: Indices, for_rows: Vector, for_bounds: Vector) -> Vector:
        general, bounded = self._split(rows)
        return np.concatenate([for_rows[general], for_bounds[bounded]])

    def _split(self, rows: Indices) -> tuple[Indices, Indices]:
        count = rows.searchsorted(self.height)
        return rows[:count], rows[count:] - self.height


class ElasticPolytope(Polytope):
    """Each row and bound is an equality that gives way when its multiplier reaches a limit.

    A row whose multiplier rests there adds a constant pull. It joins the working set only when the
    point comes near enough to change that multiplier.
    """

    def __init__(
        self, model: Model, rows: Rows, scale: Vector, multiplier_unit: float, low: Pair, high: Pair
    ) -> None:
        """Each end of the multipliers' range is given for the rows, and for the bounds."""
        super().__init__(model, rows, scale, multiplier_unit)
        self._low, self._high = low, high
        self._row_sides = np.empty(self.height), np.empty(self.height)
        self._col_sides = np.empty(self.dimension), np.empty(self.dimension)
        self.permanent = np.zeros(0, np.intp)

    def nearest(self, point: Vector, count: int, skip: Indices) -> Nearest:
        """The bounds are among them."""
        found, (lower, upper) = super().nearest(point, count, skip), self._col_sides
        slacks = np.minimum(point - lower / self.scale, upper / self.scale - point)
        slacks[self._split(skip)[1]] = np.inf
        columns = slacks.argsort()[: min(count, np.count_nonzero(slacks < np.inf))]
        if len(found.rows) >= count:
            columns = columns[slacks[columns] <= found.slacks[count - 1]]
        slacks = np.concatenate([found.slacks, slacks[columns]])
        order = slacks.argsort()
        return Nearest(np.concatenate([found.rows, self.height + columns])[order], slacks[order])

    def hold(self, multipliers: Weights) -> Indices:
        held = np.split(multipliers.dense(self.height + self.dimension), [self.height])
        targets, loose = self._lower, []
        for k, (lower, upper) in enumerate([self._row_sides, self._col_sides]):
            may_rise, may_fall = held[k] < self._high[k], held[k] > self._low[k]
            lower[:] = np.where(may_rise, targets[k], -np.inf)
            upper[:] = np.where(may_fall, targets[k], np.inf)
            loose.append(may_rise & may_fall)
        return np.flatnonzero(np.concatenate(loose))

    def updated(self, multipliers: Weights, facets: Facets, new: Weights) -> Weights:
        held = multipliers.dense(self.height + self.dimension)
        held[facets.rows] = 0
        held[new.rows] = new.values
        return Weights.of(held)

    def _limit_multipliers(self, rows: Indices, table: Vector) -> None:
        table[LOW], table[HIGH] = self._gather(rows, *self._low), self._gather(rows, *self._high)
