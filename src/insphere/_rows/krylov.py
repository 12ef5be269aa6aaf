"""Linear equations, solved by products alone."""

import numpy as np

from insphere._rows.stored import Stored, multiply_rows, subtract_rows
from insphere._rows.vectors import add_multiple, clear, dot, norm
from insphere._runtime.compile import routine
from insphere._types import Indices, Vector

# Equations with unit rows hold if none is missed by more than this share of the point's length.
EQUATION_ROUNDING = 4e-15
# Exact arithmetic needs a step for each equation. This allows for rounding, with a few more.
STEPS_PER_EQUATION, SPARE_STEPS = 2, 5


@routine
def move_onto(
    matrix: Stored,
    rows: Indices,
    targets: Vector,
    free: Vector,
    x: Vector,
    room: tuple[Vector, Vector],
) -> bool:
    """Move x the shortest way onto ``matrix[rows] @ x == targets``, by Craig's method.

    Only the entries where `free` is 1 move. `room` holds a number for each row, and a direction.
    Returns whether x got there.
    """
    misses, direction = room[0][: len(rows)], room[1]
    before, squares, allowed = np.inf, 0.0, (EQUATION_ROUNDING * norm(x)) ** 2
    clear(direction)
    for _ in range(STEPS_PER_EQUATION * len(rows) + SPARE_STEPS):
        multiply_rows(matrix, rows, x, misses)
        add_multiple(misses, -1.0, targets)
        squares = dot(misses, misses)
        if not squares > 0.01 * allowed:
            break
        for j in range(len(x)):
            direction[j] *= squares / before
        subtract_rows(matrix, rows, misses, direction)
        for j in range(len(x)):
            direction[j] *= free[j]
        speed, before = dot(direction, direction), squares
        if not speed > 0:
            break
        add_multiple(x, squares / speed, direction)
    return squares <= allowed * len(rows)
