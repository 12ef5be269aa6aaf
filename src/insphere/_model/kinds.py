"""Tell the kinds of matrix apart, without importing the libraries that they come from."""

import mmap
from typing import Any

import numpy as np

from insphere._model.mapped import Computed

# A mapped array of more entries than this stays in its file. A smaller one is treated as any array.
LARGE_MAPPING = 1 << 22


def is_dask(values: Any) -> bool:
    return hasattr(values, "__dask_graph__") and hasattr(values, "rechunk")


def is_table(values: Any) -> bool:
    """Whether this is a Dask DataFrame or Series."""
    return hasattr(type(values), "to_dask_array") and getattr(values, "ndim", 0) > 0


def is_lazy(values: Any) -> bool:
    """Whether the numbers are made only when they are read."""
    return is_dask(values) or isinstance(values, Computed)


def is_operator(values: Any) -> bool:
    return hasattr(values, "matvec") and hasattr(values, "rmatvec")


def is_mapped(values: Any) -> bool:
    """Whether this array, or the one that it is a view of, lies in a file."""
    while values is not None and not isinstance(values, mmap.mmap):
        values = getattr(values, "base", None)
    return values is not None


def is_large_mapping(values: Any) -> bool:
    return isinstance(values, np.ndarray) and values.size > LARGE_MAPPING and is_mapped(values)


def kernels_can_read(dtype: np.dtype[Any]) -> bool:
    return dtype.isnative and (dtype.kind != "f" or dtype.char in "fd")


def unwrapped(values: Any) -> Any:
    """The Dask array behind a Dask table or an xarray. Anything else is returned as it is."""
    if is_table(values):
        return values.astype(np.float64).to_dask_array()
    if hasattr(type(values), "dims") and getattr(values, "chunks", None):
        return getattr(values, "data", values)
    return values


def outside_memory(matrix: Any) -> str | None:
    """The name of this matrix's kind, if it must not or cannot be loaded."""
    if type(matrix) is np.ndarray and matrix.size <= LARGE_MAPPING:
        return None
    if is_dask(matrix):
        return "a Dask array"
    if is_operator(matrix):
        return "a linear operator"
    return "a memory-mapped array" if is_lazy(matrix) or is_large_mapping(matrix) else None
