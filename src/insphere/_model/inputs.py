"""Turn what a caller passes into checked arrays, without changing the caller's own."""

from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from insphere._model.adjoint import checked_operator
from insphere._model.errors import ModelError
from insphere._model.kinds import (
    is_dask,
    is_large_mapping,
    is_lazy,
    is_mapped,
    is_operator,
    kernels_can_read,
    unwrapped,
)
from insphere._model.mapped import BLOCK_ENTRIES, row_spans, spooled
from insphere._model.sparse import require_well_formed
from insphere._runtime.threads import default_threads, run_together
from insphere._types import Matrix, Vector

# Modelling tools write 1e20 or 1e30 for "no bound".
INFINITE_BOUND = 1e20
# Products and squares of larger numbers overflow.
LARGEST_NUMBER = 1e100
# BLAS starts no threads for a product this short. They would go on spinning during the solve.
UNTHREADED_DOT = 8192


@lru_cache(maxsize=64)
def absent_sides(infinity: float, length: int) -> Vector:
    return _repeated(np.array(infinity), length)


def as_vector(name: str, values: Any, length: int | None = None) -> Vector:
    """A read-only copy of a vector of finite numbers."""
    vector = _as_numbers(name, values).astype(np.float64)
    if vector.ndim != 1:
        raise ModelError(f"{name} must be one-dimensional, but has shape {vector.shape}")
    if length is not None and len(vector) != length:
        raise ModelError(f"{name} has {len(vector)} entries, but {length} are needed")
    if not _is_modest(vector) and (bad := _first_unusable(vector)) is not None:
        raise _unusable(f"{name}[{bad}]", vector[bad])
    return _read_only(vector)


def as_array(name: str, values: Any, absent: float) -> NDArray[Any]:
    """Real numbers of any shape, with `absent` in place of each None."""
    is_listed = isinstance(values, list | tuple) and not all(map(_is_plain, values))
    if is_listed or getattr(values, "dtype", None) == np.dtype(object):
        entries = np.array(values, dtype=object)
        values = np.where(np.equal(entries, np.array(None)), absent, entries)
    return _as_numbers(name, values)


def as_number(name: str, value: Any) -> float:
    """One finite number."""
    if type(value) is float and abs(value) < LARGEST_NUMBER:
        return value
    number = _as_numbers(name, value)
    if number.ndim != 0:
        raise ModelError(f"{name} must be one number, but has shape {number.shape}")
    if _first_unusable(number) is not None:
        raise _unusable(name, float(number))
    return float(number)


def as_bounds(name: str, values: Any, length: int, absent: float, first_row: int = 0) -> Vector:
    """A read-only vector of bounds. `absent` is the infinity that stands for no bound."""
    if values is None:
        return absent_sides(absent, length)
    if isinstance(values, float | int) and abs(values) < INFINITE_BOUND:
        return _repeated(np.float64(values), length)
    if _is_modest(bounds := _as_limits(name, values, length, absent)):
        return _repeated(bounds, length)
    least, most = (bounds.min(), bounds.max()) if bounds.size else (0.0, 0.0)
    if least == most == absent:
        return absent_sides(absent, length)
    if not -INFINITE_BOUND < least <= most < INFINITE_BOUND:
        bounds = np.where(np.sign(absent) * bounds >= INFINITE_BOUND, absent, bounds)
        if (bad := _first_unusable(np.where(bounds == absent, 0.0, bounds))) is not None:
            place = f"{name}[{first_row + bad}]" if bounds.ndim else name
            raise ModelError(
                f"{place} is {bounds.flat[bad]}; give a finite number, "
                f"or None or {absent} for no bound"
            )
    return _repeated(bounds, length)


def as_row_bounds(name: str, values: Any, matrix: Matrix, absent: float) -> Any:
    """As `as_bounds`. But Dask bounds of a Dask matrix stay lazy, and are checked when read."""
    if values is None:
        return absent_sides(absent, matrix.shape[0])
    return _row_vector(name, values, matrix, partial(as_bounds, absent=absent))


def as_costs(name: str, values: Any, length: int, first_row: int = 0) -> Vector:
    """A read-only vector of the costs of soft sides. A hard side's is infinite."""
    if type(values) in (int, float) and 0 <= values < INFINITE_BOUND:
        return _repeated(np.array(float(values)), length)
    costs = _as_limits(name, values, length, np.inf)
    # A huge cost may be meant as infinite or not, and the verdict depends on which.
    if not (usable := (costs >= 0) & ((costs < INFINITE_BOUND) | (costs == np.inf))).all():
        bad = int(np.argmin(usable))
        place = f"{name}[{first_row + bad}]" if costs.ndim else name
        raise ModelError(
            f"{place} is {costs.flat[bad]}; give a cost of 0 or more and under {INFINITE_BOUND:g}, "
            "or None or inf for a hard side"
        )
    return _repeated(costs, length)


def as_row_costs(name: str, values: Any, matrix: Matrix) -> Any:
    """As `as_costs`, but None stays None, and Dask costs of a Dask matrix stay lazy."""
    return None if values is None else _row_vector(name, values, matrix, as_costs)


def as_matrix(values: Any, columns: int, first_row: int = 0, name: str = "A") -> Matrix:
    """A read-only view of a dense matrix, a CSR copy of a sparse one, or a lazy one as it is."""
    if _is_plain(values) and values.shape[1:] == (columns,) and _is_modest(values):
        return _read_only(values.view())
    if is_lazy(values := _unwrapped(name, values)):
        matrix = with_known_chunks(values)
    elif sp.issparse(values) or is_operator(values):
        matrix = values
    else:
        matrix = _as_numbers(name, [] if values is None else values)
    if matrix.shape == (0,):
        matrix = np.zeros((0, columns))
    if len(matrix.shape) != 2:
        raise ModelError(f"A must be two-dimensional, but has shape {matrix.shape}")
    if matrix.shape[1] != columns:
        raise ModelError(f"A has {matrix.shape[1]} columns, but c has {columns} entries")
    _require_real(name, np.dtype(matrix.dtype))
    if is_lazy(matrix):
        return _in_whole_rows(matrix) if is_dask(matrix) else matrix
    if is_operator(matrix):
        return checked_operator(matrix)
    return (_checked_sparse if sp.issparse(matrix) else _checked_dense)(matrix, first_row, name)


def as_names(name: str, values: Iterable[str] | None, length: int) -> list[str] | None:
    """A list of distinct strings."""
    if values is None:
        return None
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ModelError(f"{name} must be a sequence of strings, not {values!r}")
    names = list(values)
    if len(names) != length:
        raise ModelError(f"{name} has {len(names)} entries, but {length} are needed")
    first_use: dict[str, int] = {}
    for index, entry in enumerate(names):
        if not isinstance(entry, str):
            raise ModelError(f"{name}[{index}] is {entry!r}; names must be strings")
        if first_use.setdefault(entry, index) != index:
            raise ModelError(f"{name}[{first_use[entry]}] and {name}[{index}] are both {entry!r}")
    return [str(entry) for entry in names]


def as_places(name: str, which: Any, length: int, names: list[str] | None) -> tuple[Any, int]:
    """An index that picks distinct rows or columns, and how many. None picks all."""
    if which is None:
        return slice(0, length), length
    if type(which) is list and len(which) == 1 and type(which[0]) is int and 0 <= which[0] < length:
        return slice(which[0], which[0] + 1), 1  # the commonest, in a loop
    try:
        places = np.arange(length)[which] if isinstance(which, slice) else np.atleast_1d(which)
    except (TypeError, ValueError) as error:
        raise ModelError(f"{name} must be indices, names, a slice or a mask: {error}") from None
    if places.ndim == 1 and places.dtype.kind in "UO" and all(isinstance(p, str) for p in places):
        known = {label: k for k, label in enumerate(names or ())}
        if unknown := [str(label) for label in places if label not in known]:
            raise ModelError(f"none of the {name} is named {unknown[0]!r}")
        places = np.array([known[label] for label in places], np.intp)
    if places.dtype == bool and places.shape == (length,):
        places = np.flatnonzero(places)
    if places.ndim != 1 or (len(places) and places.dtype.kind not in "iu"):
        raise ModelError(
            f"{name} must be indices, names, a slice or a mask of length {length}, "
            f"but has shape {places.shape} and type {places.dtype}"
        )
    if (outside := (places >= length) | (places < -length)).any():
        raise ModelError(f"{name} holds {places[outside][0]}, but there are {length} {name}")
    ordered = np.sort(places := places.astype(np.intp) % max(length, 1))
    if (repeats := ordered[1:][ordered[1:] == ordered[:-1]]).size:
        raise ModelError(f"{name} holds {repeats[0]} twice")
    return places, len(places)


def with_known_chunks(array: Any) -> Any:
    """A Dask array from a table may not know its length until it has been read once."""
    return array.copy().compute_chunk_sizes() if np.isnan(array.shape).any() else array


def _as_limits(name: str, values: Any, length: int, absent: float) -> Vector:
    """One number or `length` of them, with `absent` in place of each None."""
    if _is_plain(values) and values.shape == (length,) and values.strides[0]:
        return values.copy()
    limits = as_array(name, values, absent)
    _require_length(name, limits.shape, length)
    if length and limits.strides == (0,):  # one number, as another problem's bounds may be
        limits = limits[:1]
    return limits.astype(np.float64, copy=not is_mapped(values))


def _row_vector(name: str, values: Any, matrix: Matrix, check: Callable[..., Vector]) -> Any:
    """A vector that is lazy like its matrix, or large and mapped, stays out of memory."""
    length = matrix.shape[0]
    if _is_plain(values) or isinstance(values, (int, float, list)):
        return check(name, values, length)
    if is_lazy(values := _unwrapped(name, values)) and is_lazy(matrix) and values.ndim > 0:
        values = with_known_chunks(values)
        _require_real(name, values.dtype)
        _require_length(name, values.shape, length)
        return values
    if not is_large_mapping(values):
        return check(name, values, length)
    _require_length(name, values.shape, length)

    def block(span: slice) -> Vector:
        return check(name, values[span], span.stop - span.start, first_row=span.start)

    spans = list(row_spans(values.shape))
    if values.dtype != np.float64 or any((block(span) != values[span]).any() for span in spans):
        values = spooled(map(block, spans), values.shape, np.float64)
    return np.broadcast_to(values, length)


def _unwrapped(name: str, values: Any) -> Any:
    if isinstance(values, np.ndarray):
        return values
    try:
        return unwrapped(values)
    except (TypeError, ValueError) as error:
        raise ModelError(f"{name} is not an array of real numbers: {error}") from None


def _in_whole_rows(matrix: Any) -> Any:
    """A scan needs whole rows. Dask's own `rechunk` cannot join sparse blocks in all versions."""
    if len(matrix.chunks[1]) == 1:
        return matrix
    import dask.array as da

    width, meta = matrix.shape[1], np.zeros((0, 0), matrix.dtype)
    return da.blockwise(_side_by_side, "ik", matrix, "ij", new_axes={"k": width}, meta=meta)


def _side_by_side(blocks: list[Any]) -> Any:
    if any(map(sp.issparse, blocks)):
        for block in blocks:
            require_well_formed("A", block)
        return sp.hstack([sp.csr_array(block) for block in blocks], "csr")
    return (np.ma.hstack if any(map(np.ma.is_masked, blocks)) else np.hstack)(blocks)


def _is_plain(values: Any) -> bool:
    """Whether this is a float64 array in memory. Small models are made by the thousand."""
    return type(values) is np.ndarray and values.dtype == np.float64 and not is_mapped(values)


def _is_modest(values: Vector) -> bool:
    """A quick sign that a small array holds no NaN and nothing huge."""
    return values.size <= UNTHREADED_DOT and bool(np.vdot(values, values) < INFINITE_BOUND**2 / 2)


def _repeated(values: Any, length: int) -> Vector:
    """A read-only vector of this length, from as many values or from one."""
    if values.shape == (length,):
        return _read_only(values.view())
    return np.ndarray(length, np.float64, values.tobytes(), 0, (0,))


def _as_numbers(name: str, values: Any) -> NDArray[Any]:
    if type(values) is np.ndarray and values.dtype.kind == "f":
        return values
    if np.ma.is_masked(values):
        raise ModelError(f"{name} has masked entries; fill them first")
    if sp.issparse(values):
        require_well_formed(name, values)
        values = values.toarray()
    try:
        array = np.asarray(values)
        if array.dtype == object:
            array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise ModelError(f"{name} is not an array of real numbers: {error}") from None
    _require_real(name, array.dtype)
    return array


def _require_length(name: str, shape: tuple[int, ...], length: int) -> None:
    if shape not in ((), (length,)):
        each = {"col": "column of A", "row": "row of A", "cos": "row of A"}.get(name[:3], "index")
        raise ModelError(
            f"{name} must be one number, or one for each {each} ({length}), but has shape {shape}"
        )


def _require_real(name: str, dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "biuf":
        found = {"c": "complex numbers", "U": "text", "S": "text"}.get(dtype.kind, dtype)
        raise ModelError(f"{name} must hold real numbers, not {found}")


def _checked_dense(matrix: NDArray[Any], first_row: int, name: str) -> NDArray[Any]:
    # Each element type needs its own compiled kernels, which only a large matrix repays.
    readable = kernels_can_read(matrix.dtype)
    if not is_large_mapping(matrix) and (matrix.size <= BLOCK_ENTRIES or not readable):
        matrix = matrix.astype(np.float64, copy=False)
    if matrix.dtype.kind == "f" and not _surely_usable(matrix):
        for span in row_spans(matrix.shape):
            if (bad := _first_unusable(matrix[span])) is not None:
                row, column = divmod(span.start * matrix.shape[1] + bad, matrix.shape[1])
                raise _unusable(f"{name}[{first_row + row}, {column}]", matrix[row, column])
    return _read_only(matrix.view())


def _surely_usable(matrix: NDArray[Any]) -> bool:
    """One fast pass with no temporary: a NaN or a huge entry shows in the sum of squares."""
    if not (matrix.flags.forc and kernels_can_read(matrix.dtype)):
        return False
    count = max(1, min(default_threads(), matrix.size // BLOCK_ENTRIES))
    flat, size = matrix.ravel(order="K"), -(-matrix.size // count)
    parts = [partial(_sum_of_squares, flat[k * size : (k + 1) * size]) for k in range(count)]
    return sum(run_together(parts)) < LARGEST_NUMBER**2


def _sum_of_squares(values: NDArray[Any]) -> float:
    whole = len(values) // UNTHREADED_DOT * UNTHREADED_DOT
    pieces, rest = values[:whole].reshape(-1, UNTHREADED_DOT), values[whole:]
    with np.errstate(over="ignore", invalid="ignore"):
        return float(np.vecdot(pieces, pieces).sum() + rest @ rest)


def _checked_sparse(values: Any, first_row: int, name: str) -> Any:
    require_well_formed(name, values)
    matrix = sp.csr_array(values, dtype=np.float64, copy=True)
    if max(matrix.nnz, *matrix.shape) <= np.iinfo(np.int32).max:  # which kernels read in place
        matrix.indices = matrix.indices.astype(np.int32, copy=False)
        matrix.indptr = matrix.indptr.astype(np.int32, copy=False)
    matrix.sum_duplicates()
    if not matrix.data.all():
        matrix.eliminate_zeros()
    if not _surely_usable(matrix.data) and (bad := _first_unusable(matrix.data)) is not None:
        row = np.searchsorted(matrix.indptr, bad, side="right") - 1
        raise _unusable(f"{name}[{first_row + row}, {matrix.indices[bad]}]", matrix.data[bad])
    return matrix


def _first_unusable(values: NDArray[Any]) -> int | None:
    usable = np.abs(values) < np.float64(LARGEST_NUMBER)
    return None if usable.all() else int(np.argmin(usable))


def _unusable(place: str, value: float) -> ModelError:
    need = f"smaller than {LARGEST_NUMBER:g} in size" if np.isfinite(value) else "finite"
    return ModelError(f"{place} is {value}, but must be {need}")


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.setflags(write=False)
    return array
