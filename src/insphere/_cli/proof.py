"""Read a Farkas ray as the rows and bounds that cannot all hold."""

from typing import NamedTuple

import numpy as np

from insphere._model.inputs import Vector
from insphere._model.problem import Problem, col_name, row_name

# A column whose terms cancel to this share of their size needs no bound: the rest is rounding.
CANCELLED = 1e-9


class Reason(NamedTuple):
    """One inequality of the proof. Times their weights, all add up to 0 >= a positive number."""

    kind: str  # "row" or "bound"
    name: str
    relation: str
    limit: float
    weight: float


def reasons(problem: Problem, ray: Vector) -> list[Reason]:
    """The rows, then the bounds, each with the heaviest first."""
    on_columns = -(problem.A.T @ ray)
    on_columns[np.abs(on_columns) <= CANCELLED * (abs(problem.A).T @ np.abs(ray))] = 0
    found = []
    for kind, name, weights, lower, upper in (
        ("row", row_name, ray, problem.row_lower, problem.row_upper),
        ("bound", col_name, on_columns, problem.col_lower, problem.col_upper),
    ):
        limits = np.where(weights > 0, lower, upper)
        used = np.flatnonzero((weights != 0) & np.isfinite(limits))
        for at in used[np.argsort(-np.abs(weights[used]), kind="stable")].tolist():
            relation = ">=" if weights[at] > 0 else "<="
            figures = float(limits[at]), float(weights[at])
            found.append(Reason(kind, name(problem, at), relation, *figures))
    return found
