"""Merge rows that are multiples of one another."""

from dataclasses import replace

import numpy as np

from insphere._model.model import Model
from insphere._transforms.presolve.multiples import find_multiples
from insphere._transforms.presolve.reduction import keep_rows, scaled_range, spread
from insphere._transforms.presolve.tighten import tighten
from insphere._transforms.transform import Transform
from insphere._types import Vector


def merge_duplicate_rows(model: Model) -> Transform | None:
    copies, originals, ratios = find_multiples(model.A)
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
    return Transform(keep_rows(merged, kept), undo_duals=undo_duals)
