"""The range that each row leaves to each of its variables, given the bounds of the others."""

import numpy as np

from insphere._transforms.presolve.reduction import SUM_ROUNDING, totals
from insphere._types import Indices, Vector

# A term dwarfs the rest of its row when it is this many times their sizes.
DWARFS = 10


def least_terms(terms: Vector, rows: Indices, sides: Vector) -> tuple[Vector, Vector]:
    """The least that each term can be, and the rounding in that figure.

    `terms` holds the greatest value of each, and the terms of a row add up to at least its side.
    """
    count, endless = len(sides), np.isinf(terms)
    finite = np.where(endless, 0, terms)
    sizes = np.abs(finite)
    total, size = totals(rows, finite, count), totals(rows, sizes, count)
    others, other_sizes = total[rows] - finite, size[rows] - sizes
    # Taking a term from a total that it dwarfs leaves only rounding, so the others are added anew.
    if len(leaders := np.flatnonzero(sizes > DWARFS * other_sizes)):
        finite[leaders] = sizes[leaders] = 0
        others[leaders] = totals(rows, finite, count)[rows[leaders]]
        other_sizes[leaders] = totals(rows, sizes, count)[rows[leaders]]
    unlimited = totals(rows, endless, count)[rows] > endless
    return np.where(unlimited, -np.inf, sides[rows] - others), SUM_ROUNDING * other_sizes
