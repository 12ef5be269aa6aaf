"""Many models that differ from one problem in some parts. Each such part has a leading axis."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from insphere._model.editing import OF_COLUMNS
from insphere._model.errors import ModelError
from insphere._model.inputs import as_array, as_bounds, as_costs, as_matrix, as_vector
from insphere._model.kinds import outside_memory
from insphere._model.mapped import row_spans
from insphere._model.problem import Problem

_CHECKS: dict[str, Callable[..., Any]] = {
    "c": as_vector,
    "row_lower": partial(as_bounds, absent=-np.inf),
    "row_upper": partial(as_bounds, absent=np.inf),
    "col_lower": partial(as_bounds, absent=-np.inf),
    "col_upper": partial(as_bounds, absent=np.inf),
    "cost_below": as_costs,
    "cost_above": as_costs,
}


class Stack:
    """The parts are used where they lie. A vector has a row for each model, of one number or all.

    `A` is an array with three axes, or a list of matrices.
    """

    def __init__(self, problem: Problem, parts: Mapping[str, Any]) -> None:
        self.problem = problem
        self._parts = {name: _shaped(name, part, problem) for name, part in parts.items()}
        self.names = tuple(self._parts)
        counts = {name: len(part) for name, part in self._parts.items()}
        if len(set(counts.values())) > 1:
            found = ", ".join(f"{name} has {count}" for name, count in counts.items())
            raise ModelError(f"each keyword needs the same number of models, but {found}")
        self.count = min(counts.values(), default=1)
        for name, part in self._parts.items():
            self._require_usable(name, part)

    @property
    def is_dense(self) -> bool:
        return not isinstance(self._parts.get("A"), list)

    def given(self, name: str) -> Any:
        """A vector with a row for each model, or one row for all. None if there is none."""
        if name in self._parts:
            return self._parts[name]
        return None if (own := getattr(self.problem, name)) is None else own[np.newaxis]

    def parts(self, span: slice) -> dict[str, Any]:
        """Of these models, as `Problem` would store them."""
        return {name: _checked(name, part[span]) for name, part in self._parts.items()}

    def __getitem__(self, k: int) -> Problem:
        (height, width), problem = self.problem.A.shape, object.__new__(Problem)
        vars(problem).update(vars(self.problem))
        for name, (part,) in self.parts(slice(k, k + 1)).items():
            if name != "A":
                part = np.broadcast_to(part, width if name in OF_COLUMNS else height)
            vars(problem)[name] = part
        return problem

    def _require_usable(self, name: str, part: Any) -> None:
        for span in () if isinstance(part, list) else row_spans(part.shape):
            try:
                _checked(name, part[span])
            except ModelError:  # again, to name the place
                for k in range(span.start, span.stop):
                    if name not in ("c", "A") and part.shape[1] == 1:  # one number has no index
                        in_model(k, partial(_CHECKS[name], name, part[k, 0], 1))
                    in_model(k, partial(_checked, name, part[k : k + 1]))


def in_model(k: int, check: Callable[[], Any]) -> Any:
    try:
        return check()
    except ModelError as error:
        raise ModelError(f"model {k}: {error}") from None


def _checked(name: str, part: Any) -> Any:
    """The models' parts are laid end to end, so that one check serves for many."""
    if isinstance(part, list) or not part.size:
        return part
    if name == "A":
        rows = part.reshape(-1, part.shape[2]).astype(np.float64, copy=False)
        return as_matrix(rows, part.shape[2]).reshape(part.shape)
    return _CHECKS[name](name, part.ravel(), part.size).reshape(part.shape)


def _shaped(name: str, part: Any, problem: Problem) -> Any:
    shape = problem.A.shape
    if name == "A" and isinstance(part, list | tuple) and any(map(sp.issparse, part)):
        return [in_model(k, partial(_matrix, each, shape)) for k, each in enumerate(part)]
    if name == "A":
        shapes: list[tuple[int, ...]] = [shape]
    else:
        shapes = [(shape[name in OF_COLUMNS],), *([] if name == "c" else [()])]
    if isinstance(part, list | tuple):
        listed = [in_model(k, partial(_of_one, name, each, shapes)) for k, each in enumerate(part)]
        widest = max((each.shape for each in listed), key=len, default=())
        part = np.empty((len(listed), *widest))
        for k, each in enumerate(listed):
            part[k] = each
    array = as_array(name, part, _absent(name))
    if array.shape == (0,):
        return array.reshape(0, *shapes[0])
    if array.ndim == 0 or array.shape[1:] not in shapes:
        wanted = ", ".join(map(str, shapes[0]))
        raise ModelError(f"{name} must have shape (models, {wanted}), but has shape {array.shape}")
    return array[:, np.newaxis] if array.ndim == 1 else array


def _of_one(name: str, values: Any, shapes: list[tuple[int, ...]]) -> Any:
    array = as_array(name, _absent(name) if values is None else values, _absent(name))
    if array.shape not in shapes:
        raise ModelError(f"{name} has shape {array.shape}, but needs {shapes[0]}")
    return array


def _matrix(values: Any, shape: tuple[int, int]) -> Any:
    if kind := outside_memory(values):
        raise ModelError(f"solve_many needs the matrix in memory, but A is {kind}")
    if not sp.issparse(values):
        values = _of_one("A", values, [shape])
    if values.shape != shape:
        raise ModelError(f"A has shape {values.shape}, but needs {shape}")
    return as_matrix(values, shape[1])


def _absent(name: str) -> float:
    """What None stands for."""
    return np.nan if name in ("c", "A") else -np.inf if name.endswith("lower") else np.inf
