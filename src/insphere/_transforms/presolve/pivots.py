"""Choose entries through which columns can be substituted, all at once and without growth."""

from typing import NamedTuple

import numpy as np

from insphere._transforms.presolve.reduction import Mask, entries_of_rows, totals
from insphere._types import Indices, Matrix, Vector

# A pivot is at least this share of the largest entry in its row, or in its column.
SMALLEST_PIVOT = 1e-2
# Each sweep takes the pivots that beat all their rivals. Later sweeps find few.
SWEEPS = 3


class Pivots(NamedTuple):
    rows: Indices
    columns: Indices
    values: Vector

    def pick(self, which: Indices | Mask) -> "Pivots":
        return Pivots(self.rows[which], self.columns[which], self.values[which])


def entries(matrix: Matrix, owner: Indices) -> Pivots:
    """Every entry. `owner` holds the row of each."""
    return Pivots(owner, matrix.indices.astype(np.intp), matrix.data)


def stable(matrix: Matrix, every: Pivots, pivots: Pivots) -> Mask:
    sizes, (in_row, in_column) = np.abs(every.values), map(np.zeros, matrix.shape)
    np.maximum.at(in_row, every.rows, sizes)
    np.maximum.at(in_column, every.columns, sizes)
    largest = np.minimum(in_row[pivots.rows], in_column[pivots.columns])
    return np.abs(pivots.values) >= SMALLEST_PIVOT * largest


def best_first(penalty: Vector) -> Indices:
    """Ties are broken at random: in their given order, a chain would lose one link in a sweep."""
    return np.argsort(penalty + np.random.default_rng(0).uniform(0, 1e-3, len(penalty)))


def independent(matrix: Matrix, pivots: Pivots) -> Indices:
    """The positions of pivots, earlier ones preferred, whose rows hold no other's column."""
    (height, width), left, chosen = matrix.shape, np.arange(len(pivots.rows)), []
    for _ in range(SWEEPS):
        rows, columns = pivots.rows[left], pivots.columns[left]
        in_row, in_column = np.full(height, np.inf), np.full(width, np.inf)
        np.minimum.at(in_row, rows, left.astype(np.float64))
        np.minimum.at(in_column, columns, left.astype(np.float64))
        used = np.flatnonzero(in_row < np.inf)
        which, places = entries_of_rows(matrix, used)
        link_rows, link_columns = used[which], matrix.indices[places]
        row_rival, column_rival = in_row.copy(), in_column.copy()
        np.minimum.at(row_rival, link_rows, in_column[link_columns])
        np.minimum.at(column_rival, link_columns, in_row[link_rows])
        wins = (row_rival[rows] == left) & (column_rival[columns] == left)
        chosen.append(left[wins])
        won_row, won_column = np.zeros(height, bool), np.zeros(width, bool)
        won_row[rows[wins]] = won_column[columns[wins]] = True
        barred_row, barred_column = np.zeros(height, bool), np.zeros(width, bool)
        barred_row[link_rows[won_column[link_columns]]] = True
        barred_column[link_columns[won_row[link_rows]]] = True
        left = left[~barred_row[rows] & ~barred_column[columns]]
        if not len(left):
            break
    return np.sort(np.concatenate(chosen))


def shared_entries(matrix: Matrix, every: Pivots, pivots: Pivots) -> Vector:
    """Of the places that each substitution writes to, how many hold an entry already."""
    width, transposed = matrix.shape[1], matrix.tocsc()
    pivot, places = entries_of_rows(transposed, pivots.columns)
    targets = transposed.indices[places].astype(np.intp)
    others = targets != pivots.rows[pivot]
    pivot, targets = pivot[others], targets[others]
    pair, places = entries_of_rows(matrix, pivots.rows[pivot])
    keys, wanted = every.rows * width + every.columns, targets[pair] * width + every.columns[places]
    found = keys[np.searchsorted(keys, wanted).clip(max=len(keys) - 1)] == wanted
    count = len(pivots.rows)
    return totals(pivot[pair], found, count) - np.bincount(pivot, minlength=count)
