"""Keep a `Solver` in step with a tool that hands over the whole model for each solve."""

from typing import NamedTuple

import numpy as np

from insphere._model.problem import Problem
from insphere._outer.again.solver import Solver
from insphere._types import Matrix, Vector
from insphere.adapters._shared import dense_if_full


class Handover(NamedTuple):
    """Arguments of a `Problem`, not yet checked. The matrices are CSR."""

    c: Vector
    A: Matrix
    row_lower: Vector
    row_upper: Vector
    col_lower: Vector
    col_upper: Vector
    Q: Matrix | None

    def solver(self) -> Solver:
        return Solver(Problem(*self._replace(A=dense_if_full(self.A))[:-1], Q=self.Q))


def can_follow(old: Handover, new: Handover) -> bool:
    """A parameter can change the size of the model, or its Q."""
    is_linear = old.Q is None and new.Q is None
    return old.A.shape == new.A.shape and (is_linear or _are_equal(old.Q, new.Q))


def follow(solver: Solver, old: Handover, new: Handover) -> None:
    """Apply only what differs, since a solver keeps more after a smaller change."""

    def changed(name: str) -> Vector | None:
        part = getattr(new, name)
        return None if np.array_equal(getattr(old, name), part) else part

    columns = {"c": changed("c"), "lower": changed("col_lower"), "upper": changed("col_upper")}
    if any(part is not None for part in columns.values()):
        solver.set_columns(**columns)
    rows = {"lower": changed("row_lower"), "upper": changed("row_upper")}
    if any(part is not None for part in rows.values()):
        solver.set_rows(**rows)
    if not _are_equal(old.A, new.A):
        solver.set_rows(A=new.A)


def _are_equal(old: Matrix | None, new: Matrix | None) -> bool:
    if old is None or new is None:
        return False
    parts = "data", "indices", "indptr"
    return all(np.array_equal(getattr(old, name), getattr(new, name)) for name in parts)
