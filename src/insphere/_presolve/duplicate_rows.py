"""Merge rows that are multiples of one another."""

from dataclasses import replace

import numpy as np

from insphere._model.inputs import Indices, Matrix, Vector
from insphere._model.model import Model
from insphere._presolve.reduction import Reduction, keep_rows, row_of_entry, scaled_range, spread
from insphere._presolve.tighten import tighten

# Entries this close are equal but for the rounding of one product.
SAME_ENTRY = 1e-15


def merge_duplicate_rows(model: Model) -> Reduction | None:
    copies, originals, ratios = _find_multiples(model.A)
    if not len(copies):
        return None
    offered = scaled_range(model.row_lower[copies], model.row_upper[copies], 1 / ratios)
    bounds = tighten(model.row_lower, model.row_upper, originals, offered)
    kept = np.ones(model.A.shape[0], bool)
    kept[copies[bounds.used]] = False
    if kept.all():
        return None

    def undo_duals(duals: Vector, is_ray: bool) -> Vector:
        duals = spread(duals, kept)
        moved = bounds.passed_back(duals[originals])
        duals[copies] += moved / ratios
        return duals - np.bincount(originals, moved, len(duals))

    merged = replace(model, row_lower=bounds.lower, row_upper=bounds.upper)
    return Reduction(keep_rows(merged, kept), undo_duals=undo_duals)


def _find_multiples(matrix: Matrix) -> tuple[Indices, Indices, Vector]:
    """Rows, the earlier rows that they are multiples of, and the multiples."""
    rows = np.flatnonzero(np.diff(matrix.indptr))
    leading = matrix.data[matrix.indptr[rows]]
    # Multiples have one fingerprint. Single precision rounds away the difference in the last bits.
    probe = np.random.default_rng(0).uniform(1, 2, matrix.shape[1])
    mantissa, exponent = np.frexp((matrix @ probe)[rows] / leading)
    fingerprint = np.ldexp(mantissa.astype(np.float32).astype(np.float64), exponent)
    _, first, group = np.unique(fingerprint, return_index=True, return_inverse=True)
    later = np.flatnonzero(first[group] != np.arange(len(rows)))
    earlier = first[group[later]]
    copies, originals, ratios = rows[later], rows[earlier], leading[later] / leading[earlier]
    if not len(copies):
        return copies, originals, ratios
    expected = matrix[originals]
    expected.data *= ratios[row_of_entry(expected)]
    misfit = abs(matrix[copies] - expected) > SAME_ENTRY * abs(expected)
    same = np.diff(misfit.tocsr().indptr) == 0
    return copies[same], originals[same], ratios[same]
