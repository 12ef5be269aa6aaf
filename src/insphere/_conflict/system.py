"""Some rows of a model, with the bounds of their columns, and the proofs that they conflict."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from insphere._checks.rays import proves_infeasible
from insphere._model.model import Model, Weights
from insphere._model.problem import Problem
from insphere._rows.rows import rows_of
from insphere._types import Indices, Vector

# A column whose terms cancel to this share of their size may need no bound: the rest is rounding.
CANCELLED_COLUMN = 1e-11


class System(NamedTuple):
    """Hard rows with no cost, in memory. Columns that none of them uses are left out."""

    model: Model
    rows: Indices  # the user's numbers for them
    columns: Indices

    def only(self, places: Indices) -> "System":
        model = self.model
        matrix = model.A[places]
        used = np.unique(matrix.indices) if sp.issparse(matrix) else np.flatnonzero(matrix.any(0))
        used = used if len(used) else np.arange(min(1, len(self.columns)))
        sides = model.row_lower[places], model.row_upper[places]
        bounds = model.col_lower[used], model.col_upper[used]
        part = Model(np.zeros(len(used)), matrix[:, used], *sides, *bounds)
        return System(part, self.rows[places], self.columns[used])

    def as_problem(self) -> Problem:
        model = self.model
        sides = model.row_lower, model.row_upper, model.col_lower, model.col_upper
        return Problem(model.c, model.A, *sides)


class Proof(NamedTuple):
    """A Farkas ray with a weight on every row of its system."""

    system: System
    ray: Vector

    @classmethod
    def of(cls, system: System, ray: Vector) -> "Proof":
        used = np.flatnonzero(ray)
        return cls(system.only(used), ray[used] / np.abs(ray).max())

    @property
    def size(self) -> int:
        return len(self.ray)

    def holds(self) -> bool:
        return _proves(self.system.model, Weights.of(self.ray))

    def bounds(self) -> Weights:
        """The weights on the columns' bounds, by the user's numbers."""
        places, values = bounds_needed(self.system.model, Weights.of(self.ray))
        return Weights(self.system.columns[places], values)


def bounds_needed(model: Model, ray: Weights) -> Weights:
    """The weights on the column bounds that cancel what the ray leaves of each column."""
    sums = rows_of(model.A).weigh_columns(*ray)
    weights = -sums.product
    leaning = (weights != 0) & np.isfinite(np.where(weights > 0, model.col_lower, model.col_upper))
    needed = leaning & (np.abs(weights) > CANCELLED_COLUMN * sums.terms)
    lower = np.where(needed, model.col_lower, -np.inf)
    upper = np.where(needed, model.col_upper, np.inf)
    enough = _proves(replace(model, col_lower=lower, col_upper=upper), ray)
    return Weights.of(weights * (needed if enough else leaning))


def _proves(model: Model, ray: Weights) -> bool:
    return proves_infeasible(model, rows_of(model.A), ray)
