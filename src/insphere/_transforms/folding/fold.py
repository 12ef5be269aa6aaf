"""Fold a model's helper columns into soft rows, and find the way back from its answers."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from insphere._model.kinds import is_operator, outside_memory
from insphere._model.model import Model
from insphere._rows.sampling import spread_out
from insphere._transforms.folding.bounds import absorb_bounds, fix_unused
from insphere._transforms.folding.dead_zone import fold_dead_zone
from insphere._transforms.folding.limit import LEAST_IN_LIMIT
from insphere._transforms.folding.pieces import fold_costless, fold_priced
from insphere._transforms.folding.skeleton import (
    LEAST_SHARE,
    MOST_HELPER_ENTRIES,
    Mask,
    Skeleton,
    Step,
    in_quadratic,
)
from insphere._transforms.folding.slacks import fold_slacks
from insphere._transforms.folding.split import refitted, skeleton_of
from insphere._transforms.folding.substitute import substitute
from insphere._types import Indices, Matrix, Vector

# A rule needs hard rows, so those that make rows soft come late. A substitution may copy data.
RULES = (
    absorb_bounds,
    fold_costless,
    fold_slacks,
    fold_priced,
    fold_dead_zone,
    substitute,
    fix_unused,
)
# A chain of helpers, which gives up a few columns at each step, is not followed to its end.
MOST_FOLDS = 16
# A model with fewer helpers than this is solved as soon as it is folded.
LEAST_HELPERS = 40
# Helpers are at least this share of the columns, and the others hold this share of the entries.
HELPER_SHARE, DATA_SHARE = 0.4, 0.15
# Below this share, the model may be a sparse one of any kind. Its short columns then meet many
# others, where the helpers of one sample are at most this many to a row.
SURELY_DATA, MOST_COMPANY = 0.9, 3
# Folding pays if it leaves this many rows for each column. Otherwise presolve does better.
ROWS_PER_COLUMN = 1.5
# A first look at a large matrix reads this many entries for each column, and each further look
# this many times more, up to this many in all.
GLANCE, GLANCE_GROWTH, MOST_GLANCED = 4 * MOST_HELPER_ENTRIES, 8, 1 << 24
# So many indices stay in the cache.
COUNTED_AT_ONCE = 1 << 16


def lend_skeleton(model: Model, skeleton: Skeleton) -> None:
    """Spare this model the split, which was made for another with the same matrix."""
    model.__dict__["_skeleton"] = skeleton


def skeleton_if_promising(model: Model, offset: float = 0.0) -> Skeleton | None:
    """None if the counts of the columns' entries show that little could fold."""
    if (lent := model.__dict__.get("_skeleton")) is not None:
        return refitted(lent, model, offset)
    (height, width), matrix = model.A.shape, model.A
    if is_operator(model.Q):
        return None
    if not LEAST_HELPERS < width < (MOST_HELPER_ENTRIES + 1) * height or outside_memory(matrix):
        return None
    needed = max(LEAST_HELPERS, HELPER_SHARE * width, width - height / ROWS_PER_COLUMN)
    if _most_short_columns(matrix, needed) < needed:
        return None
    matrix = sp.csr_array(matrix, dtype=np.float64)
    counts = _column_counts(matrix)
    short = counts <= MOST_HELPER_ENTRIES
    if model.Q is not None:
        short &= ~in_quadratic(model.Q)
    data_share = counts[~short].sum() / max(matrix.nnz, 1)
    if np.count_nonzero(short) < needed or data_share < DATA_SHARE:
        return None
    if data_share < SURELY_DATA and _lonely_columns(matrix, counts, short) < needed:
        return None
    return replace(skeleton_of(model, matrix, counts, short), offset=offset)


def _lonely_columns(matrix: Matrix, counts: Indices, short: Mask) -> int:
    """How many short columns have one entry, or meet few others like them outside of limits."""
    pattern = sp.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
    company = pattern @ (short & (counts > 1))
    crowded = (company > MOST_COMPANY) & (company < max(LEAST_IN_LIMIT, LEAST_SHARE * len(counts)))
    return int(np.count_nonzero(short & ((crowded @ pattern == 0) | (counts == 1))))


def _column_counts(matrix: Matrix) -> Indices:
    """In parts, since NumPy makes a wider copy of the indices that it counts."""
    width = matrix.shape[1]
    parts = np.array_split(matrix.indices, 1 + matrix.nnz // max(2 * width, COUNTED_AT_ONCE))
    return np.asarray(sum(np.bincount(part, minlength=width) for part in parts))


def _most_short_columns(matrix: Matrix, needed: float) -> int:
    """A column that is long in a part of the matrix is long. Look at more while in doubt."""
    (height, width), share, most = matrix.shape, GLANCE, matrix.shape[1]
    while most >= needed:
        if sp.issparse(matrix) and matrix.nnz > GLANCE_GROWTH * share * width:
            some = matrix.indices[spread_out(matrix.nnz, share * width)]
            counts = np.bincount(some, minlength=width)
        elif (
            not sp.issparse(matrix)
            and share < GLANCE_GROWTH * height
            and share * width < MOST_GLANCED
        ):
            counts = np.count_nonzero(matrix[spread_out(height, share)], axis=0)
        else:
            break
        most, share = np.count_nonzero(counts <= MOST_HELPER_ENTRIES), GLANCE_GROWTH * share
    return int(most)


class Folding:
    """Apply the rules until none finds enough. Points keep an entry for every column."""

    def __init__(self, skeleton: Skeleton) -> None:
        self._steps: list[Step] = []
        while len(self._steps) < MOST_FOLDS:
            if (step := next(filter(None, (rule(skeleton) for rule in RULES)), None)) is None:
                break
            self._steps.append(step)
            skeleton = step.skeleton
        self.skeleton, self.width = skeleton, int(np.count_nonzero(skeleton.left))

    @property
    def pays(self) -> bool:
        width, left = self.skeleton.forms.width, self.width
        tall = self.skeleton.A.shape[0] >= ROWS_PER_COLUMN * left
        return (tall or left < LEAST_HELPERS) and width - left >= HELPER_SHARE * width

    def undo_point(self, x: Vector, is_ray: bool) -> Vector:
        forms = self.skeleton.forms
        x = forms.extended(x * self.skeleton.left)
        for step in reversed(self._steps):
            step.undo_point(x, is_ray)
        return x[: forms.width]

    def undo_duals(self, duals: Vector, is_ray: bool) -> Vector:
        for step in reversed(self._steps):
            duals = step.undo_duals(duals, is_ray)
        return duals

    def lift_duals(self, duals: Vector) -> Vector:
        if not duals.any():
            return np.zeros(self.skeleton.A.shape[0])
        for step in self._steps:
            duals = step.lift_duals(duals)
        return duals
