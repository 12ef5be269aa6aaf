"""Find the rows of a matrix that are multiples of one another."""

import numpy as np

from insphere._transforms.presolve.reduction import entries_of_rows
from insphere._types import Indices, Matrix, Vector

# Entries this close are equal but for the rounding of a few products.
SAME_ENTRY = 1e-15


def find_multiples(matrix: Matrix) -> tuple[Indices, Indices, Vector]:
    """Rows, the earlier rows that they are multiples of, and the multiples."""
    rows = np.flatnonzero(np.diff(matrix.indptr))
    leading = matrix.data[matrix.indptr[rows]]
    # Multiples have one fingerprint. Single precision rounds away the difference in the last bits.
    probe = np.random.default_rng(0).uniform(1, 2, matrix.shape[1])
    mantissa, exponent = np.frexp((matrix @ probe)[rows] / leading)
    fingerprint = np.ldexp(mantissa.astype(np.float32).astype(np.float64), exponent)
    order = np.argsort(fingerprint)
    starts = np.flatnonzero(np.diff(fingerprint[order], prepend=np.nan) != 0)
    if len(starts) == len(rows):
        return rows[:0], rows[:0], leading[:0]
    first = np.minimum.reduceat(order, starts).repeat(np.diff(starts, append=len(rows)))
    later, earlier = order[order != first], first[order != first]
    copies, originals, ratios = rows[later], rows[earlier], leading[later] / leading[earlier]
    lengths = np.diff(matrix.indptr)
    same = lengths[copies] == lengths[originals]
    copies, originals, ratios = copies[same], originals[same], ratios[same]
    (which, here), (_, there) = entries_of_rows(matrix, copies), entries_of_rows(matrix, originals)
    expected = matrix.data[there] * ratios[which]
    misfit = np.abs(matrix.data[here] - expected) > SAME_ENTRY * np.abs(expected)
    misfit |= matrix.indices[here] != matrix.indices[there]
    same = np.bincount(which, misfit, len(copies)) == 0
    return copies[same], originals[same], ratios[same]
