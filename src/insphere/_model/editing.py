"""A problem that is changed in place. A change is checked first, and made whole or not at all."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp

from insphere._model.errors import ModelError
from insphere._model.inputs import (
    absent_sides,
    as_bounds,
    as_costs,
    as_matrix,
    as_names,
    as_places,
    as_vector,
)
from insphere._model.kinds import outside_memory
from insphere._model.problem import Problem
from insphere._model.quadratic import picked, widened
from insphere._types import Matrix, Vector

OF_ROWS = "row_lower", "row_upper", "cost_below", "cost_above"
OF_COLUMNS = "c", "col_lower", "col_upper"


class Editable:
    """`parts` has the fields of a problem. An array is copied before its first change, and again
    after it has been lent out in a `Problem`. It grows into spare room."""

    def __init__(self, problem: Problem) -> None:
        self.parts: dict[str, Any] = {
            "cost_below": None,
            "cost_above": None,
            "Q": None,
            **vars(problem),
        }
        self._lent: Problem | None = problem
        self._buffers: dict[str, Any] = {}  # each begins with its part
        self._writable: set[str] = set()

    @property
    def shape(self) -> tuple[int, int]:
        return self.parts["A"].shape

    def view(self) -> Problem:
        """The problem, only until the next change."""
        problem = object.__new__(Problem)
        vars(problem).update(self.parts)
        return problem

    def problem(self) -> Problem:
        self._writable.clear()
        self._lent = self._lent or self.view()
        return self._lent

    def set_columns(self, columns: Any, c: Any, lower: Any, upper: Any) -> None:
        places, count = as_places("columns", columns, self.shape[1], self.parts["col_names"])
        values = {} if c is None else {"c": _each("c", c, count)}
        self._write(places, values | _bounds("col_", lower, upper, count))

    def set_rows(self, rows: Any, A: Any, lower: Any, upper: Any, below: Any, above: Any) -> None:
        places, count = as_places("rows", rows, self.shape[0], self.parts["row_names"])
        values = _bounds("row_", lower, upper, count) | _costs(below, above, count)
        if A is None:
            return self._write(places, values)
        block, matrix = as_block(A, (count, self.shape[1])), self.parts["A"]
        if not sp.issparse(matrix):
            return self._write(places, values | {"A": _dense(block)})
        if rows is None:
            return self._write(places, values, {"A": sp.csr_array(block, dtype=np.float64)})
        order = np.arange(self.shape[0])
        order[places] = len(order) + np.arange(count)
        return self._write(places, values, {"A": _stacked(matrix, block, 0)[order]})

    def add_rows(
        self, A: Any, lower: Any, upper: Any, below: Any, above: Any, names: Iterable[str] | None
    ) -> int:
        """Returns how many."""
        block = as_block(A, (None, self.shape[1]))
        count = block.shape[0]
        values = _bounds("row_", lower, upper, count) | _costs(below, above, count)
        self._append(0, block, values, OF_ROWS, {"row_names": self._names(0, names, count)})
        return count

    def add_columns(
        self, c: Any, A: Any, lower: Any, upper: Any, names: Iterable[str] | None
    ) -> int:
        block = as_block(A, (self.shape[0], None))
        count = block.shape[1]
        values = {"c": _each("c", c, count)} | _bounds("col_", lower, upper, count)
        new = {"col_names": self._names(1, names, count), "Q": widened(self.parts["Q"], count)}
        self._append(1, block, values, OF_COLUMNS, new)
        return count

    def remove(self, axis: int, which: Any) -> np.ndarray:
        """Rows or columns. Returns which are kept."""
        kind, key = ("columns", "col_names") if axis else ("rows", "row_names")
        if which is None:
            raise ModelError(f"say which {kind} to remove")
        kept, names = np.ones(self.shape[axis], bool), self.parts[key]
        kept[as_places(kind, which, len(kept), names)[0]] = False
        vectors = OF_COLUMNS if axis else OF_ROWS
        new = {name: self.parts[name][kept] for name in vectors if self.parts[name] is not None}
        new["A"] = self.parts["A"][:, kept] if axis else self.parts["A"][kept]
        if axis and self.parts["Q"] is not None:
            new["Q"] = picked(self.parts["Q"], sp.eye_array(len(kept), format="csr")[:, kept])
        for part in new.values():
            if isinstance(part, np.ndarray):
                part.setflags(write=False)
        new[key] = names and [name for name, stays in zip(names, kept, strict=True) if stays]
        self._buffers = {name: part for name, part in self._buffers.items() if name not in new}
        self._writable -= set(new)
        self._lent, self.parts = None, self.parts | new
        return kept

    def _write(
        self, places: Any, values: dict[str, Any], new: dict[str, Any] | None = None
    ) -> None:
        """Put values at these places of some parts, and replace others."""
        for name in values:
            if name not in self._writable:
                self._move(name, 0, 0)
        targets = [(self._in_buffer(name), values[name]) for name in values]
        old = [target[places].copy() for target, _ in targets]
        try:
            self._lent = None
            for target, value in targets:
                target[places] = value
            self.parts.update(new or ())
        except BaseException:  # Ctrl-C
            for (target, _), value in zip(targets, old, strict=True):
                target[places] = value
            raise

    def _append(
        self, axis: int, block: Matrix, values: dict[str, Any], vectors: tuple[str, ...], new: Any
    ) -> None:
        """Nothing is seen until the last line, since only spare room is written."""
        start, stop = self.shape[axis], self.shape[axis] + block.shape[axis]
        for name in vectors:
            if name in values or not _is_absent(self.parts[name]):
                room = self._room(name, 0, stop)
                room[start:stop] = values[name] if name in values else _absent(name)
                new[name] = _read_only(room[:stop])
            elif self.parts[name] is not None:
                new[name] = absent_sides(_absent(name), stop)
        if not isinstance(self.parts["A"], np.ndarray):
            new["A"] = _stacked(self.parts["A"], block, axis)
        else:
            room = self._room("A", axis, stop).swapaxes(0, axis)
            room[start:stop] = _dense(block).swapaxes(0, axis)
            new["A"] = _read_only(room[:stop].swapaxes(0, axis))
        self._lent, self.parts = None, self.parts | new

    def _in_buffer(self, name: str) -> Any:
        """The part, where it can be written. A matrix may have spare room on either axis."""
        buffer, shape = self._buffers[name], self.parts[name].shape
        return buffer[: shape[0], : shape[1]] if name == "A" else buffer[: shape[0]]

    def _room(self, name: str, axis: int, length: int) -> Any:
        """The part's buffer, at least so long on this axis, and as wide as the part."""
        buffer = self._buffers.get(name)
        if (
            buffer is None
            or buffer.shape[axis] < length
            or (name == "A" and buffer.shape[1 - axis] != self.shape[1 - axis])
        ):
            self._move(name, axis, 2 * length)
        return self._buffers[name]

    def _move(self, name: str, axis: int, length: int) -> None:
        """Copy a part into a new buffer, in which it stays contiguous as it grows on this axis."""
        part = self.parts[name]
        if part is None:
            part = absent_sides(np.inf, self.shape[0])
        shape = list(part.shape)
        shape[axis] = max(shape[axis], length)
        buffer = np.empty(shape, order="F" if axis else "C")
        start = buffer[tuple(map(slice, part.shape))]
        start[...] = part
        self._writable.discard(name)
        self.parts[name], self._buffers[name] = _read_only(start), buffer
        self._writable.add(name)

    def _names(self, axis: int, given: Iterable[str] | None, count: int) -> list[str] | None:
        """With those of the new rows or columns. Any that has none gets the usual one."""
        names, start = self.parts["col_names" if axis else "row_names"], self.shape[axis]
        if names is None and given is None:
            return None
        names = names or [f"{'rx'[axis]}{k}" for k in range(start)]
        taken, added = set(names), as_names("names", given, count)
        if added is None:
            numbers = range(start, 2 * start + count)
            added = [name for k in numbers if (name := f"{'rx'[axis]}{k}") not in taken][:count]
        if clashes := taken.intersection(added):
            raise ModelError(f"the name {min(clashes)!r} is in use already")
        return names + added


def _absent(name: str) -> float:
    return -np.inf if name.endswith("lower") else np.inf


def _is_absent(part: Vector | None) -> bool:
    return part is None or (len(part) > 0 and not part.strides[0] and abs(part[0]) == np.inf)


def _each(name: str, values: Any, count: int) -> Vector:
    """One number may stand for all."""
    is_one = not isinstance(values, list | tuple) and np.ndim(values) == 0
    return as_vector(name, [values]) if is_one else as_vector(name, values, count)


def _bounds(prefix: str, lower: Any, upper: Any, count: int) -> dict[str, Vector]:
    bounds = {}
    if lower is not None:
        bounds[prefix + "lower"] = as_bounds("lower", lower, count, -np.inf)
    if upper is not None:
        bounds[prefix + "upper"] = as_bounds("upper", upper, count, np.inf)
    return bounds


def _costs(below: Any, above: Any, count: int) -> dict[str, Vector]:
    given = ("cost_below", below), ("cost_above", above)
    return {name: as_costs(name, costs, count) for name, costs in given if costs is not None}


def as_block(values: Any, shape: tuple[int | None, int | None]) -> Matrix:
    """Rows or columns of this shape, where None is any number. A vector is one of them."""
    if type(values) is np.ndarray and values.ndim == 2 and _fits(values.shape, shape):
        return as_matrix(values, values.shape[1])  # the commonest, in a loop
    if kind := outside_memory(values):
        raise ModelError(f"a Solver needs the matrix in memory, but A is {kind}")
    if values is None:
        raise ModelError("A must be a matrix, not None")
    try:
        given = np.shape(values)
    except ValueError as error:
        raise ModelError(f"A is not an array of real numbers: {error}") from None
    if len(given) == 1:
        given = (given[0], 1) if shape[1] is None else (1, given[0])
        values = np.reshape(values, given)
    if len(given) != 2 or not _fits(given, shape):
        wanted = " and ".join(
            f"{n} {s}" for n, s in zip(shape, ("rows", "columns"), strict=True) if n is not None
        )
        raise ModelError(f"A must have {wanted}, but has shape {given}")
    return as_matrix(values, given[1])


def _fits(given: tuple[int, ...], shape: tuple[int | None, int | None]) -> bool:
    return shape in (given, (None, given[1]), (given[0], None))


def _dense(block: Matrix) -> Any:
    return block if isinstance(block, np.ndarray) else block.toarray()


def _stacked(matrix: Matrix, block: Matrix, axis: int) -> Matrix:
    stack = sp.hstack if axis else sp.vstack
    return stack([matrix, sp.csr_array(block, dtype=np.float64)], format="csr")


def _read_only(array: Any) -> Any:
    """For a view, whose buffer stays writable."""
    array.setflags(write=False)
    return array
