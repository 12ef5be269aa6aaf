"""A model with its data set aside, so that folding can work on a few entries a row.

The entries that a long row has in long columns make one linear form, which the skeleton holds as a
single entry in a column of its own. The data is read to split it off, and to put it back.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from insphere._rows.sampling import spread_out
from insphere._runtime.cached import cached_property
from insphere._types import Indices, Matrix, Vector

Mask: TypeAlias = NDArray[np.bool_]
Table: TypeAlias = NDArray[Any]  # a column for each helper, and a row for each of its entries

# A column with more entries than this is no helper.
MOST_HELPER_ENTRIES = 8
# A step reads every row, so it must remove this share of the columns left, and this many.
LEAST_SHARE, LEAST_REMOVED = 0.05, 4
# Numbers that differ by this share of their size differ by rounding alone.
MATCH_ROUNDING = 1e-13
# Rows are compared by their products with this many random vectors, whose entries are scaled by
# the columns' sizes in this many rows.
HASH_PROBES, SIZED_DATA_ROWS = 3, 200


class Sides(NamedTuple):
    """The bounds of some rows, and what it costs to pass them."""

    lower: Vector
    upper: Vector
    below: Vector
    above: Vector

    @classmethod
    def hard(cls, lower: Vector, upper: Vector) -> "Sides":
        return cls(lower, upper, *np.full((2, len(lower)), np.inf))

    def at(self, rows: Indices | Mask) -> "Sides":
        return Sides._make(part[rows] for part in self)


class NewRows(NamedTuple):
    """Rows that are combinations of the old ones."""

    mix: Matrix
    sides: Sides


class Group(NamedTuple):
    """The short columns that have a given number of entries."""

    columns: Indices
    rows: Table
    entries: Table

    def at(self, chosen: Mask) -> "Group":
        return self if chosen.all() else Group._make(part.compress(chosen, -1) for part in self)


@dataclass(frozen=True, eq=False)
class Forms:
    """The data: a row for each form, and a column for each long column."""

    matrix: Matrix
    columns: Indices
    width: int  # of the model; in the skeleton, the forms' columns follow

    def extended(self, x: Vector) -> Vector:
        """The point, followed by the forms' values."""
        return np.concatenate([x, self.matrix @ x[self.columns]])

    def gathered(self, weights: Vector) -> Vector:
        """A linear function of the skeleton's columns as one of the model's."""
        own, on_forms = weights[: self.width].copy(), weights[self.width :]
        if on_forms.any():
            own[self.columns] += on_forms @ self.matrix
        return own

    @cached_property
    def probes(self) -> Table:
        """Random extended points, as columns."""
        rng, height = np.random.default_rng(0), self.matrix.shape[0]
        probes = np.empty((self.width + height, HASH_PROBES))
        probes[: self.width] = rng.random((self.width, HASH_PROBES)) - 0.5
        if height:
            sizes = (
                abs(self.matrix[spread_out(height, SIZED_DATA_ROWS)]).sum(axis=0) / SIZED_DATA_ROWS
            )
            probes[self.columns] /= np.where(sizes > 0, sizes, 1)[:, None]
            probes[self.width :] = self.matrix @ probes[self.columns]
        return probes


@dataclass(frozen=True, eq=False)
class Skeleton:
    """A column keeps its number throughout. One that has been folded is empty."""

    c: Vector
    A: Matrix
    sides: Sides
    col_lower: Vector
    col_upper: Vector
    forms: Forms
    left: Mask  # the model's columns that have not been folded
    short: Mask  # those of them that may be
    offset: float
    Q: Matrix | None = None  # none of its columns is short

    @cached_property
    def enough(self) -> int:
        """The fewest columns that repay a step."""
        return max(LEAST_REMOVED, int(LEAST_SHARE * np.count_nonzero(self.left)))

    @cached_property
    def hard(self) -> Mask:
        return np.isinf(self.sides.below) & np.isinf(self.sides.above)

    @cached_property
    def by_column(self) -> Matrix:
        return self.A.tocsc()

    @cached_property
    def groups(self) -> list[Group]:
        """Those that are large enough, the largest first."""
        short = np.flatnonzero(self.short)
        if len(short) < self.enough:
            return []
        by_column = self.by_column
        counts = np.diff(by_column.indptr[: self.forms.width + 1])[short]
        sizes, groups = np.bincount(counts)[: MOST_HELPER_ENTRIES + 1], []
        for count in np.argsort(-sizes):
            if count and sizes[count] >= self.enough:
                columns = short[counts == count]
                places = by_column.indptr[columns] + np.arange(count)[:, None]
                rows = by_column.indices[places].astype(np.intp)
                groups.append(Group(columns, rows, by_column.data[places]))
        return groups

    def apart(self, group: Group) -> Group:
        """The group, thinned so that no two of its columns share a row."""
        owner = np.empty(self.A.shape[0], np.intp)
        owner[group.rows.T] = group.columns[:, None]
        return group.at((owner[group.rows] == group.columns).all(axis=0))

    def without(self, columns: Indices, offset: float = 0.0) -> "Skeleton":
        kept = np.ones(len(self.c), bool)
        kept[columns] = False
        matrix, own = self.A.copy(), kept[: self.forms.width]
        matrix.data *= kept.take(matrix.indices)
        matrix.eliminate_zeros()
        return replace(
            self,
            c=self.c * kept,
            A=matrix,
            left=self.left & own,
            short=self.short & own,
            offset=self.offset + offset,
        )

    def less(self, duals: Vector) -> "Skeleton":
        """With these multiples of the rows taken from the cost."""
        return replace(self, c=self.c - duals @ self.A) if duals.any() else self

    def with_rows(self, kept: Indices, *added: NewRows) -> "Skeleton":
        """The rows kept come first, in their order."""
        if len(kept) == self.A.shape[0]:
            blocks, sides = [self.A], [self.sides]
        else:
            blocks, sides = [self.A[kept]], [self.sides.at(kept)]
        for new in added:
            blocks.append(_combined(new.mix, self.A))
            sides.append(new.sides)
        if not added:
            return replace(self, A=blocks[0], sides=sides[0])
        joined = Sides._make(map(np.concatenate, zip(*sides, strict=True)))
        return replace(self, A=sp.vstack(blocks, format="csr"), sides=joined)

    def rows_other_than(self, rows: Table) -> Indices:
        kept = np.ones(self.A.shape[0], bool)
        kept[rows] = False
        return np.flatnonzero(kept)


class Step(NamedTuple):
    """What a rule returns. The flag is for a ray, whose bounds or costs count as zero."""

    skeleton: Skeleton
    undo_point: Callable[[Vector, bool], None]  # fills in the folded columns of an extended point
    undo_duals: Callable[[Vector, bool], Vector]
    lift_duals: Callable[[Vector], Vector]


def mix_of(rows: Table, weights: Table, height: int) -> Matrix:
    """A combination of rows for each column of the tables. Zero weights are left out."""
    terms, count = rows.shape
    parts = weights.T.flatten(), rows.T.astype(np.int32, order="C").ravel()
    starts = np.arange(count + 1, dtype=np.int32) * terms
    mix = sp.csr_array((*parts, starts), (count, height))
    mix.eliminate_zeros()
    return mix


def in_quadratic(quadratic: Matrix) -> Mask:
    """Which columns it holds. One with no diagonal entry has no other, as it is convex."""
    return np.asarray(quadratic.diagonal() != 0)


def spread(values: Vector, places: Indices, length: int) -> Vector:
    """The first values in these places, with zeros between."""
    out = np.zeros(length)
    out[places] = values[: len(places)]
    return out


def _combined(mix: Matrix, matrix: Matrix) -> Matrix:
    """``mix @ matrix``, without the entries that are only what rounding leaves of a zero."""
    product = mix @ matrix
    if product.nnz < np.diff(matrix.indptr).take(mix.indices).sum():  # some entries met
        product = product.multiply(abs(product) > MATCH_ROUNDING * (abs(mix) @ abs(matrix)))
    return product
