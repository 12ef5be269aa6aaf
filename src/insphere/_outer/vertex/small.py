"""Show in a few products that a point of few unknowns is a vertex already."""

import numpy as np

from insphere._model.kinds import outside_memory
from insphere._model.model import Model
from insphere._outer.vertex.equations import MOST_DENSE_PLACES
from insphere._outer.vertex.face import POLISHED, shortened_digits
from insphere._types import Vector

# With more unknowns than this, products of matrices cost more than a Krylov iteration.
FEW_UNKNOWNS = 64
# The rank test squares a matrix in bursts. In all it resolves a condition number of about 1e4.
BURSTS, SQUARINGS = 3, 10


def is_small_vertex(model: Model, x: Vector, duals: Vector) -> bool:
    """True only if the rows that have duals, and the bounds, fix x and leave nothing to tidy."""
    matrix = model.A
    if len(x) > FEW_UNKNOWNS or outside_memory(matrix):
        return False
    if not isinstance(matrix, np.ndarray):
        if matrix.shape[0] * len(x) > MOST_DENSE_PLACES:
            return False
        matrix = matrix.toarray()
    if len(priced := duals.nonzero()[0]) * len(x) > MOST_DENSE_PLACES:
        return False
    rows = matrix[priced]
    values = rows @ x
    misses = np.minimum(
        abs(values - model.row_lower[priced]), abs(values - model.row_upper[priced])
    )
    tight = rows[misses <= POLISHED * (abs(rows) @ abs(x))]
    free = (x != model.col_lower) & (x != model.col_upper)
    return _has_full_rank(tight[:, free]) and bool((shortened_digits(x) == x).all())


def _has_full_rank(rows: Vector) -> bool:
    """Powers of I - G, for a Gram matrix G of trace 1, die away unless G has a null vector."""
    height, width = rows.shape
    if height < width or not width:
        return not width
    rows = rows.astype(np.float64, copy=False)
    gram = rows.T @ rows
    power = np.eye(width) - gram / gram.trace()
    for _ in range(BURSTS):
        for _ in range(SQUARINGS):
            power = power.dot(power)
        if power.trace() < 0.5:  # a null vector alone would give 1
            return True
    return False
