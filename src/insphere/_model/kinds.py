"""Tell the kinds of matrix apart, without importing the libraries that they come from."""

import mmap
from typing import Any

# A mapped matrix of more entries than this is streamed. A smaller one is treated as any array.
LARGE_MAPPING = 1 << 22


def is_dask(values: Any) -> bool:
    return hasattr(values, "__dask_graph__") and hasattr(values, "rechunk")


def is_operator(values: Any) -> bool:
    return hasattr(values, "matvec") and hasattr(values, "rmatvec")


def is_mapped(values: Any) -> bool:
    """Whether this array, or the one that it is a view of, lies in a file."""
    while not isinstance(values, mmap.mmap | None):
        values = getattr(values, "base", None)
    return values is not None


def outside_memory(matrix: Any) -> str | None:
    """The name of this matrix's kind, if it must not or cannot be loaded."""
    if is_dask(matrix):
        return "a Dask array"
    if is_operator(matrix):
        return "a linear operator"
    return "a memory-mapped array" if is_mapped(matrix) and matrix.size > LARGE_MAPPING else None
