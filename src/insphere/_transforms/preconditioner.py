"""Precondition a thin polytope, by a change of variables that is built from products alone.

H has the square of the rows' condition number. Scaled Newton-Schulz steps on a sample
give a map T for which ``A @ T`` has a small one. For the dual form, the equalities are mixed.
"""

from collections.abc import Generator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from insphere._checks.accurate import SUMMED_AT_ONCE, Array, accurate_product
from insphere._model.engine import Effort
from insphere._model.kinds import outside_memory
from insphere._model.model import Model
from insphere._model.soft import hard_part
from insphere._rows.sampling import spread_out
from insphere._transforms.transform import Transform
from insphere._types import Indices, Matrix, Vector

# A step takes each singular value s in (0, 1] to g s - 4/27 (g s)³, which is at most 1. This is g.
SINGULAR_GROWTH = 1.9
# These lift a singular value of 3e-14 to about 1. A smaller one is rounding: a flat direction.
MOST_MAP_STEPS = 48
# These drive each eigenvalue of a near projector to 0 or 1 (McWeeny's purification).
PURIFYING_STEPS = 20
# A polytope is thin if the map stretches some direction this much.
THIN = 1e4
# The sample has this many rows for each unknown, and this many more.
MAP_ROWS_PER_COLUMN, SPARE_ROWS = 6, 500
# An entry this many times the median of its row, and of its column, is a big M.
BIG_M = 1e4
# Dividing by the medians this often takes out the units of the rows and columns.
MEDIAN_PASSES = 3
# All facets within this quantile of the distances count as equally near.
NEAR_QUANTILE = 0.7
# All the rows and bounds are weighted, and may have this many entries between them.
MOST_WEIGHTED = 500_000
# The mapped matrix is dense, and may have this many entries.
MOST_MAPPED_ENTRIES = 50_000_000
# A product of two matrices does this many multiplications in the time of one unit of work.
BLAS_SPEED = 8


def preconditioning_work(model: Model) -> float:
    """About what `preconditioned` costs. Infinite where it cannot be used."""
    (height, width), size = model.A.shape, min(model.A.shape)
    if model.Q is not None:  # the map would stretch its rounding, and leave it not convex
        return np.inf
    if outside_memory(model.A) or size < 2 or height * width > MOST_MAPPED_ENTRIES:
        return np.inf
    sample = min(max(height, width), MAP_ROWS_PER_COLUMN * size + SPARE_ROWS)
    return (MOST_MAP_STEPS * (2 * sample + size) * size + 3 * height * width) * size / BLAS_SPEED


def preconditioned(model: Model) -> Generator[Effort, None, Transform | None]:
    """None if the model is round enough."""
    (height, width), hard = model.A.shape, hard_part(model)
    if height >= width and (change := (yield from _map_for(_sample_with_box(model)))) is not None:
        return (yield from _in_new_unknowns(model, change))
    equalities = np.flatnonzero(hard.row_lower == hard.row_upper)
    if not 1 < len(equalities) <= width:
        return None
    change = yield from _map_for(_unit_sample(model.A[equalities].T)[0])
    return None if change is None else (yield from _with_mixed_rows(model, equalities, change))


def preconditioned_near_origin(model: Model) -> Generator[Effort, None, Transform | None]:
    """Round the polytope as it looks from the origin. None if no row has a big-M entry.

    Each row and bound is weighted by its nearness, as in Dikin's ellipsoid. A switch is then
    measured in units of 1/M where its row is tight, and in ordinary units where it is slack.
    """
    height, width = model.A.shape
    if (height + width) * width > MOST_WEIGHTED:
        return None
    matrix = _dense(model.A)
    sizes = np.abs(matrix)
    typical = _median_entries(sizes)
    if not _has_big_m(sizes):
        return None
    slacks = np.minimum(np.abs(model.row_lower), np.abs(model.row_upper)) / typical
    slacks = np.append(slacks, np.minimum(np.abs(model.col_lower), np.abs(model.col_upper)))
    least = np.quantile(slacks[np.isfinite(slacks)], NEAR_QUANTILE) or 1.0
    sample = np.vstack([matrix / typical[:, None], np.eye(width)]) / (least + slacks[:, None])
    change, _ = yield from preconditioner(sample)
    return (yield from _in_new_unknowns(model, change))


def preconditioner(sample: Array) -> Generator[Effort, None, tuple[Array, float]]:
    """T for which ``sample @ T`` is well conditioned, and how much it stretches the sample.

    A direction that is still flat at the end is left alone, or its rounding would be stretched.
    """
    height, width = sample.shape
    scale = 1 / (_lengths(sample, axis=0) * np.sqrt(width))
    mapped, change, identity = sample * scale, np.eye(width), np.eye(width)
    for _ in range(MOST_MAP_STEPS):
        gram = mapped.T @ mapped
        if np.abs(identity - gram).sum(axis=1).max() < 0.9:  # so no eigenvalue is below 0.1
            break
        step = SINGULAR_GROWTH * identity - 4 / 27 * SINGULAR_GROWTH**3 * gram
        mapped, change = mapped @ step, change @ step
        yield Effort((2 * height + width) * width**2 / BLAS_SPEED)
    else:
        lifted = mapped.T @ mapped
        for _ in range(PURIFYING_STEPS):
            lifted = lifted @ lifted @ (3 * identity - 2 * lifted)
            yield Effort(2 * width**3 / BLAS_SPEED)
        change = change @ lifted + (identity - lifted)
    return scale[:, None] * change, float(np.linalg.norm(change)) / np.sqrt(width)


def _map_for(sample: Array) -> Generator[Effort, None, Array | None]:
    change, stretch = yield from preconditioner(sample)
    return change if THIN <= stretch < np.inf else None


def _unit_sample(matrix: Matrix) -> tuple[Array, Indices, Vector]:
    """Some rows of about equal length, which rows they are, and what each was divided by."""
    height, width = matrix.shape
    some = spread_out(height, MAP_ROWS_PER_COLUMN * width + SPARE_ROWS)
    sample = _dense((sp.csr_array(matrix) if sp.issparse(matrix) else matrix)[some])
    lengths = _lengths(sample / _lengths(sample, axis=0), axis=1)
    return sample / lengths[:, None], some, lengths


def _sample_with_box(model: Model) -> Array:
    """Bounds cut short the directions that the rows leave flat, so those need no stretching.

    Each boxed unknown adds a row, weighted by a typical row's slack over the width of its box.
    """
    sample, some, lengths = _unit_sample(model.A)
    slacks = np.minimum(np.abs(model.row_lower[some]), np.abs(model.row_upper[some])) / lengths
    slacks, widths = slacks[np.isfinite(slacks)], model.col_upper - model.col_lower
    boxed = np.flatnonzero((widths > 0) & (widths < np.inf))
    if not len(boxed) or not len(slacks):
        return sample
    weights = np.minimum(np.median(slacks) / widths[boxed], _lengths(sample, axis=0)[boxed])
    return np.vstack([sample, np.eye(len(widths))[boxed] * weights[:, None]])


def _in_new_unknowns(model: Model, change: Array) -> Generator[Effort, None, Transform]:
    """x = change @ z, so the bounds on x become rows."""
    height, free = model.A.shape[0], np.full(len(change), np.inf)
    bounded = np.flatnonzero(np.isfinite(model.col_lower) | np.isfinite(model.col_upper))
    matrix = np.empty((height + len(bounded), len(change)))
    yield from _multiply(model.A, change, matrix[:height])
    matrix[height:] = change[bounded]
    costs = [np.concatenate([costs, free[bounded]]) for costs in model.row_costs]
    new = Model(
        accurate_product(model.c[np.newaxis], change)[0],
        matrix,
        np.concatenate([model.row_lower, model.col_lower[bounded]]),
        np.concatenate([model.row_upper, model.col_upper[bounded]]),
        -free,
        free,
        *(costs if model.is_soft else ()),
    )

    def undo_point(z: Vector, is_ray: bool) -> Vector:
        x = accurate_product(change, z)
        blocked = np.isfinite(np.where(x > 0, model.col_upper, model.col_lower))
        return np.where(blocked, 0.0, x) if is_ray else x

    return Transform(new, undo_point, lambda duals, is_ray: duals[:height])


def _with_mixed_rows(
    model: Model, equalities: Indices, change: Array
) -> Generator[Effort, None, Transform]:
    matrix, lower, upper = _dense(model.A), model.row_lower.copy(), model.row_upper.copy()
    mixed = np.empty((matrix.shape[1], len(equalities)))
    yield from _multiply(matrix[equalities].T, change, mixed)
    matrix[equalities] = mixed.T
    lower[equalities] = upper[equalities] = accurate_product(lower[None, equalities], change)[0]

    def undo_duals(duals: Vector, is_ray: bool) -> Vector:
        duals = duals.copy()
        duals[equalities] = accurate_product(change, duals[equalities])
        return duals

    new = replace(model, A=matrix, row_lower=lower, row_upper=upper)
    return Transform(new, undo_duals=undo_duals)


def _multiply(matrix: Matrix, change: Array, out: Array) -> Generator[Effort, None, None]:
    """In blocks of rows, so that limits take effect."""
    step = max(len(change), SUMMED_AT_ONCE // len(change))
    for top in range(0, len(out), step):
        out[top : top + step] = accurate_product(matrix[top : top + step], change)
        yield Effort(3 * min(step, len(out) - top) * change.size / BLAS_SPEED)


def _has_big_m(sizes: Array) -> bool:
    """Whether an entry stands out in its row and its column, and not through their units alone."""
    big = sizes > BIG_M * np.maximum(_median_entries(sizes)[:, None], _median_entries(sizes.T))
    for _ in range(MEDIAN_PASSES):
        sizes = sizes / _median_entries(sizes)[:, None]
        sizes /= _median_entries(sizes.T)
    return bool(np.any(big & (sizes > BIG_M)))


def _median_entries(sizes: Array) -> Vector:
    """Each row's median nonzero entry, or 1 if it has none."""
    counts = np.count_nonzero(sizes, axis=1)
    medians = np.sort(sizes, axis=1)[np.arange(len(sizes)), -1 - counts // 2]
    return np.where(counts > 0, medians, 1.0)


def _dense(matrix: Matrix) -> Array:
    return np.array(matrix.toarray() if sp.issparse(matrix) else matrix, np.float64, order="C")


def _lengths(matrix: Array, axis: int) -> Vector:
    lengths = np.sqrt(np.square(matrix).sum(axis=axis))
    return np.where(lengths > 0, lengths, 1.0)
