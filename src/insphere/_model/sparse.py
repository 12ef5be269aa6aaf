"""Check a sparse matrix's structure. SciPy's conversions and our kernels both trust it blindly."""

from itertools import chain
from typing import Any

import numpy as np
import scipy.sparse as sp

from insphere._model.errors import ModelError

# A diagonal may lie outside the matrix, but one much further out overflows SciPy's 32-bit indices.
FARTHEST_DIAGONAL = 1 << 30


def require_well_formed(name: str, matrix: Any) -> None:
    """Anything that is not sparse passes. SciPy's own `check_format` would change the matrix."""
    if sp.issparse(matrix):
        try:
            _CHECKS[matrix.format](matrix)
        except (TypeError, ValueError) as error:
            raise ModelError(f"{name} is not a valid sparse matrix: {error}") from None


def _compressed(matrix: Any) -> None:
    shape, starts = np.array((1, *matrix.shape)[-2:]), matrix.indptr
    _require(matrix.data.ndim == (3 if matrix.format == "bsr" else 1), "data has the wrong shape")
    if matrix.format == "bsr":
        block = matrix.data.shape[1:]
        _require(all(block) and not (shape % block).any(), "its blocks do not tile it")
        shape //= block
    lines, width = shape[::-1] if matrix.format == "csc" else shape
    _indices("indptr", starts, lines + 1, range(len(matrix.indices) + 1))
    _require(starts[0] == 0 and (starts[:-1] <= starts[1:]).all(), "indptr must rise from 0")
    _require(len(matrix.indices) == len(matrix.data), "indices and data differ in length")
    _indices("indices", matrix.indices[: starts[-1]], starts[-1], range(width))


def _coordinates(matrix: Any) -> None:
    _require(matrix.data.ndim == 1, "data has the wrong shape")
    _require(len(matrix.coords) == matrix.ndim, "coords needs an array for each axis")
    for axis, size in enumerate(matrix.shape):
        _indices(f"coords[{axis}]", matrix.coords[axis], len(matrix.data), range(size))


def _diagonals(matrix: Any) -> None:
    (height, width), offsets = matrix.shape, matrix.offsets
    _require(matrix.data.ndim == 2, "data has the wrong shape")
    allowed = range(-height - FARTHEST_DIAGONAL, width + FARTHEST_DIAGONAL)
    _indices("offsets", offsets, len(matrix.data), allowed)
    _require(len(np.unique(offsets)) == len(offsets), "an offset is repeated")


def _lists(matrix: Any) -> None:
    height, width = matrix.shape
    lengths = list(map(len, matrix.rows))
    _require(len(lengths) == height, "rows needs a list for each row")
    _require(lengths == list(map(len, matrix.data)), "rows and data differ in length")
    _indices("rows", list(chain.from_iterable(matrix.rows)), sum(lengths), range(width))


def _keys(matrix: Any) -> None:
    keys = np.reshape(list(matrix.keys()), (matrix.nnz, matrix.ndim))
    for axis, size in enumerate(matrix.shape):
        _indices(f"axis {axis} of the keys", keys[:, axis], len(keys), range(size))


def _indices(part: str, values: Any, count: int, allowed: range) -> None:
    values = np.asarray(values)
    _require(values.shape == (count,), f"{part} has shape {values.shape}, not ({count},)")
    if count:
        _require(values.dtype.kind in "iu", f"{part} must hold integers")
        for index in int(values.min()), int(values.max()):
            limits = f"{allowed.start} to {allowed.stop - 1}"
            _require(index in allowed, f"{part} holds {index}, which is outside {limits}")


def _require(holds: Any, fault: str) -> None:
    if not holds:
        raise ValueError(fault)


_CHECKS = {
    **dict.fromkeys(("csr", "csc", "bsr"), _compressed),
    "coo": _coordinates,
    "dia": _diagonals,
    "lil": _lists,
    "dok": _keys,
}
