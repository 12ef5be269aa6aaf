"""What is asked of each block. Only a few of its rows, and a few numbers, come back."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from insphere._model.certificates import proves_unbounded, recession_cone
from insphere._model.checks import check_point
from insphere._model.inputs import Indices, Matrix, Vector
from insphere._model.model import Model
from insphere._rows.scanner import Scanner
from insphere._rows.storage import rows_of


class Picked(NamedTuple):
    """Copies of some rows, with their numbers in the whole model."""

    rows: Indices
    A: Matrix
    lower: Vector
    upper: Vector
    slacks: Vector

    def only(self, places: Indices) -> "Picked":
        return Picked._make(part[places] for part in self)


class Finding(NamedTuple):
    picked: Picked
    error: float  # of the point, as `check_point` measures it
    ray_passes: bool


def joined(parts: list[Picked]) -> Picked:
    rows, matrices, *vectors = zip(*parts, strict=True)
    is_sparse = any(map(sp.issparse, matrices))
    A = sp.vstack(list(map(sp.csr_array, matrices)), "csr") if is_sparse else np.vstack(matrices)
    return Picked(np.concatenate(rows), A, *map(np.concatenate, vectors))


def sample(block: Model, top: int, *, every: int, most: int) -> Picked:
    """Evenly spaced rows, and the first few that are equalities or have crossed bounds."""
    crossed = np.flatnonzero(block.row_lower > block.row_upper)[:most]
    equal = np.flatnonzero(block.row_lower == block.row_upper)[:most]
    rows = np.concatenate([np.arange(-top % every, block.A.shape[0], every), crossed, equal])
    return _pick(block, top, np.unique(rows), None)


def inspect(
    block: Model, top: int, *, x: Vector, ray: Vector | None, scale: Vector, most: int
) -> Finding:
    """Check every row at x, and pick those nearest to it and those most in the ray's way."""
    rows = rows_of(block.A)
    check = check_point(block, rows, x)
    worst = check.rows.index[np.argsort(-check.rows.errors)[:1]]
    found = [(worst, np.full(len(worst), -np.inf)), _nearest(block, x, scale, most)]
    ray_passes = ray is None or proves_unbounded(block, rows, ray)
    if ray is not None and not ray_passes:
        blocking, rates = _nearest(recession_cone(block), ray, scale, most)
        found.append((blocking[rates < 0], np.full(np.count_nonzero(rates < 0), -np.inf)))
    picked, slacks = map(np.concatenate, zip(*found, strict=True))
    return Finding(_pick(block, top, picked, slacks), check.error, ray_passes)


def _nearest(block: Model, x: Vector, scale: Vector, most: int) -> tuple[Indices, Vector]:
    scanner = Scanner(rows_of(block.A), block.row_lower, block.row_upper, scale)
    return scanner.nearest(x / scale, most, np.zeros(0, np.intp))


def _pick(block: Model, top: int, rows: Indices, slacks: Vector | None) -> Picked:
    A = block.A[rows].astype(np.float64, copy=False)
    slacks = np.zeros(len(rows)) if slacks is None else slacks
    return Picked(top + rows, A, block.row_lower[rows], block.row_upper[rows], slacks)
