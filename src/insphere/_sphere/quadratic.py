"""The objective's quadratic term, which costs one more product in each line search."""

from typing import NamedTuple

import numpy as np

from insphere._model.quadratic import CONCAVE_MOVE
from insphere._rows.rows import Rows
from insphere._rows.stored import Stored, multiply_rows, stored_dense
from insphere._runtime.compile import by_reference, routine
from insphere._types import Indices, Vector


@by_reference
class Quadratic(NamedTuple):
    """Q, in the model's units. A linear model's has no rows."""

    matrix: Stored
    rows: Indices
    diagonal: Vector
    room: Vector
    work: int  # of a product

    @classmethod
    def of(cls, matrix: Rows | None) -> "Quadratic":
        if matrix is None:
            return LINEAR
        width = matrix.shape[1]
        return cls(
            matrix.stored,
            np.arange(width),
            np.array(matrix.matrix.diagonal()),
            np.empty(width),
            matrix.cost,
        )


LINEAR = Quadratic(
    stored_dense(np.zeros((0, 0))), np.zeros(0, np.intp), np.zeros(0), np.zeros(0), 0
)


@routine
def bend(quadratic: Quadratic, scale: Vector, factor: float, vector: Vector, out: Vector) -> bool:
    """out = factor Q vector, for scaled unknowns. Returns whether Q curves the wrong way there."""
    x, along, on_diagonal = quadratic.room, 0.0, 0.0
    for j in range(len(x)):
        x[j] = scale[j] * vector[j]
    multiply_rows(quadratic.matrix, quadratic.rows, x, out)
    for j in range(len(x)):
        along, on_diagonal = along + out[j] * x[j], on_diagonal + quadratic.diagonal[j] * x[j] ** 2
        out[j] *= factor * scale[j]
    return along < -CONCAVE_MOVE * on_diagonal < 0
