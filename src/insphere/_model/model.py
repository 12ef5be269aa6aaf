"""The bare form in which the solver's stages pass a linear program and its answers around."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from insphere._model.inputs import absent_sides
from insphere._model.problem import Problem
from insphere._model.quadratic import in_float64
from insphere._types import Indices, Matrix, Vector


@dataclass(frozen=True, eq=False)
class Model:
    """Minimise ``c @ x + x @ Q @ x / 2`` within the bounds on ``A @ x`` and on x. It is trusted.

    A side of a row that has a finite cost is soft: it may be passed, at that cost for each unit.
    A model has both vectors of costs or neither.
    """

    c: Vector
    A: Matrix
    row_lower: Vector
    row_upper: Vector
    col_lower: Vector
    col_upper: Vector
    cost_below: Vector | None = None
    cost_above: Vector | None = None
    Q: Matrix | None = None

    def gradient(self, x: Vector) -> Vector:
        return self.c if self.Q is None else self.c + self.Q @ x

    def value(self, x: Vector) -> float:
        """The objective, without what the soft sides cost."""
        return float(self.c @ x if self.Q is None else (self.c + self.Q @ x / 2) @ x)

    def without_cost(self) -> "Model":
        return replace(self, c=np.zeros(len(self.c)), Q=None)

    @property
    def is_soft(self) -> bool:
        return self.cost_below is not None

    @property
    def row_costs(self) -> tuple[Vector, Vector]:
        """`cost_below` and `cost_above`, which are infinite for a hard side."""
        if self.cost_below is None or self.cost_above is None:
            hard = absent_sides(np.inf, self.A.shape[0])
            return hard, hard
        return self.cost_below, self.cost_above


def minimising(problem: Problem) -> Model:
    """The problem as a minimisation with no constant. The matrix is shared."""
    bounds = problem.row_lower, problem.row_upper, problem.col_lower, problem.col_upper
    costs = [problem.cost_below, problem.cost_above]
    if (problem.cost_below is None) != (problem.cost_above is None):
        hard = absent_sides(np.inf, problem.A.shape[0])
        costs = [hard if cost is None else cost for cost in costs]
    Q = None if problem.Q is None else in_float64(problem.Q, sense(problem))
    cost = -problem.c if problem.maximize else problem.c
    return Model(cost, problem.A, *bounds, costs[0], costs[1], Q)


def sense(problem: Problem) -> float:
    """The factor between the user's objective and duals and those of `minimising(problem)`."""
    return -1.0 if problem.maximize else 1.0


class Weights(NamedTuple):
    """Duals or multipliers on a few rows; the rest have none. Positive is for a lower bound."""

    rows: Indices
    values: Vector

    @classmethod
    def of(cls, dense: Vector) -> "Weights":
        rows = np.flatnonzero(dense)
        return cls(rows, dense[rows])

    def dense(self, length: int) -> Vector:
        out = np.zeros(length)
        out[self.rows] = self.values
        return out

    def minus(self, other: "Weights") -> "Weights":
        rows = np.concatenate([self.rows, other.rows])
        return summed(rows, np.concatenate([self.values, -other.values]))


def summed(rows: Indices, values: Vector) -> Weights:
    """Add up the values given for each row, and drop the zeros."""
    given = values.nonzero()[0]
    given = given[rows[given].argsort(kind="stable")]
    rows, values = rows[given], values[given]
    if (repeats := rows[1:] == rows[:-1]).any():
        first = np.concatenate([[True], ~repeats]).nonzero()[0]
        rows, values = rows[first], np.add.reduceat(values, first)
        rows, values = rows[values != 0], values[values != 0]
    return Weights(rows, values)


NO_WEIGHTS = Weights(np.zeros(0, np.intp), np.zeros(0))
