"""Keep a `Solver` in step with a tool that hands over the whole model for each solve."""

from typing import NamedTuple

import numpy as np

from insphere._model.problem import Problem
from insphere._outer.again.solver import Solver
from insphere._types import Matrix, Vector
from insphere.adapters._shared import dense_if_full


class Handover(NamedTuple):
    """The first arguments of a `Problem`, not yet checked. The matrix is CSR."""

    c: Vector
    A: Matrix
    row_lower: Vector
    row_upper: Vector
    col_lower: Vector
    col_upper: Vector

    def solver(self) -> Solver:
        return Solver(Problem(*self._replace(A=dense_if_full(self.A))))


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
    stored = (
        (getattr(old.A, name), getattr(new.A, name)) for name in ("data", "indices", "indptr")
    )
    if not all(np.array_equal(*pair) for pair in stored):
        solver.set_rows(A=new.A)
