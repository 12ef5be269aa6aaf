"""Substitute a column that is free, or whose bounds its rows imply, if the matrix does not grow."""

from collections.abc import Generator

import numpy as np

from insphere._model.engine import Effort
from insphere._model.model import Model
from insphere._transforms.presolve.implied import least_terms
from insphere._transforms.presolve.pivots import (
    Pivots,
    best_first,
    entries,
    independent,
    shared_entries,
    stable,
)
from insphere._transforms.presolve.reduction import (
    PAUSE,
    Mask,
    Search,
    entries_of_rows,
    locks,
    row_of_entry,
    scaled_range,
)
from insphere._transforms.presolve.substitution import substitute
from insphere._types import Indices, Vector

# Counting the entries that a substitution would really add takes a look at each place it writes
# to. That is done for as many places as the matrix has entries, up to this, cheapest first.
MOST_LOOKS = 200_000
# Rows seldom share more entries than this.
MOST_SHARED = 50
NO_ROW, NOT_IMPLIED = -1, -2


def substitute_free_columns(model: Model) -> Search:
    matrix = model.A
    every = entries(matrix, row_of_entry(matrix))
    witnesses = yield from _witnesses(model, every)
    is_free = (witnesses != NOT_IMPLIED).all(axis=0)
    if not len(found := np.flatnonzero(is_free[every.columns])):
        return None
    found = found[stable(matrix, every, every.pick(found))]
    pivots = every.pick(found)
    yield PAUSE
    growth = _growth(model, every, pivots, _settles(model, every)[found])
    sparing = np.flatnonzero(growth <= 0)
    if not len(sparing):
        return None
    yield PAUSE
    pivots = pivots.pick(sparing[best_first(growth[sparing])])
    pivots = pivots.pick(independent(matrix, pivots))
    pivots = pivots.pick(_not_circular(model, pivots.columns, witnesses))
    yield PAUSE
    return (yield from substitute(model, pivots))


def _witnesses(model: Model, every: Pivots) -> Generator[Effort, None, Indices]:
    """For the lower and the upper bound of each column, a row that implies it."""
    bounds = np.array([model.col_lower, model.col_upper])
    witnesses = np.where(np.isinf(bounds), NO_ROW, NOT_IMPLIED)
    for sign, side in (1, model.row_lower), (-1, -model.row_upper):
        rows, columns, values = every.pick(np.flatnonzero(np.isfinite(side)[every.rows]))
        low, high = scaled_range(bounds[0][columns], bounds[1][columns], sign * values)
        implied, rounding = least_terms(high, rows, side)
        found = np.flatnonzero((implied + rounding >= low) & (low > -np.inf))
        witnesses[(sign * values[found] < 0).astype(np.intp), columns[found]] = rows[found]
        yield PAUSE
    return witnesses


def _settles(model: Model, every: Pivots) -> Mask:
    """Whether each entry's row is sure to be on a bound, if the entry's column is free.

    So it is if it alone stops the column from moving a way that does not raise the cost.
    """
    settles, cost = (model.row_lower == model.row_upper)[every.rows], model.c
    for stops, welcome in zip(locks(model), (cost >= 0, cost <= 0), strict=True):
        alone = welcome & (np.bincount(every.columns, stops, len(cost)) == 1)
        settles |= stops & alone[every.columns]
    return settles


def _growth(model: Model, every: Pivots, pivots: Pivots, settles: Mask) -> Vector:
    """At least the number of entries that each substitution would add, less those it removes."""
    in_row = np.diff(model.A.indptr)[pivots.rows].astype(np.float64)
    below = np.bincount(every.columns)[pivots.columns] - 1
    growth = (in_row - 1) * below - in_row - below * settles
    doubtful = np.flatnonzero((growth > 0) & (growth <= MOST_SHARED))
    looks = (in_row * below)[doubtful]
    order = np.argsort(looks)
    if len(doubtful := doubtful[order[np.cumsum(looks[order]) <= min(model.A.nnz, MOST_LOOKS)]]):
        growth[doubtful] -= shared_entries(model.A, every, pivots.pick(doubtful))
    return growth


def _not_circular(model: Model, columns: Indices, witnesses: Indices) -> Mask:
    """A column's bounds may be implied by those of a later column, but not of an earlier one."""
    count = len(columns)
    rank = np.full(len(model.c), count)
    rank[columns] = np.where((witnesses[:, columns] == NO_ROW).all(axis=0), count, np.arange(count))
    end, owner = np.nonzero(witnesses[:, columns] >= 0)
    which, places = entries_of_rows(model.A, witnesses[end, columns[owner]])
    leaning = owner[which]
    return np.bincount(leaning, rank[model.A.indices[places]] < leaning, count) == 0
