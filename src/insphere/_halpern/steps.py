"""Reflected PDHG steps, each pulled a little towards an anchor."""

from typing import NamedTuple

import numpy as np

from insphere._rows.stored import Csr
from insphere._runtime.compile import inner, kernel
from insphere._runtime.team import claim, finish, is_open, is_wanted, post, posted
from insphere._types import Indices, Vector


class Side(NamedTuple):
    """The iteration's state for x, or for the duals."""

    current: Vector
    anchor: Vector
    stepped: Vector  # the plain PDHG step from `current`, which is what converges
    reflected: Vector  # twice as far
    lower: Vector  # the bounds of x, or of the rows
    upper: Vector
    product: Vector  # A' times the current duals, or A times the reflected x
    sizes: Vector  # each one's step, but for a factor common to all
    least: Vector  # the limits that soft rows put on their duals; empty for x and for hard models
    most: Vector


class Stepper(NamedTuple):
    """All that a team needs to take steps on a sparse matrix."""

    board: Indices
    blocks: tuple[Csr, Csr]  # A' and A
    edges: Indices  # for each of them, where its rows are cut into parts
    cost: Vector
    sides: tuple[Side, Side]
    sizes: tuple[float, float]


@kernel
def multiply_part(matrix: Csr, x: Vector, out: Vector, start: int, stop: int) -> None:
    starts, columns, values = matrix
    for i in range(np.uintp(start), np.uintp(stop)):
        total = 0.0
        for p in range(starts[i], starts[i + np.uintp(1)]):
            total += values[p] * x[columns[p]]
        out[i] = total


@kernel
def primal_step(x: Side, cost: Vector, size: float, count: int, start: int, stop: int) -> None:
    for j in range(np.uintp(start), np.uintp(stop)):
        moved = x.current[j] - size * x.sizes[j] * (cost[j] - x.product[j])
        x.stepped[j] = min(max(moved, x.lower[j]), x.upper[j])
    _reflect(x, count, start, stop)


@kernel
def dual_step(y: Side, size: float, count: int, start: int, stop: int) -> None:
    for i in range(np.uintp(start), np.uintp(stop)):
        step, dual, activity = size * y.sizes[i], y.current[i], y.product[i]
        on_lower = max(dual + step * (y.lower[i] - activity), 0.0)
        y.stepped[i] = on_lower + min(dual + step * (y.upper[i] - activity), 0.0)
    if len(y.least):
        for i in range(np.uintp(start), np.uintp(stop)):
            y.stepped[i] = min(max(y.stepped[i], y.least[i]), y.most[i])
    _reflect(y, count, start, stop)


@inner
def _reflect(side: Side, count: int, start: int, stop: int) -> None:
    pull = 1 / (count + 2)
    for k in range(np.uintp(start), np.uintp(stop)):
        side.reflected[k] = 2 * side.stepped[k] - side.current[k]
    for k in range(np.uintp(start), np.uintp(stop)):
        side.current[k] = side.reflected[k] + pull * (side.anchor[k] - side.reflected[k])


@kernel
def advance(stepper: Stepper, start: int, stop: int) -> None:
    """The steps numbered from start to stop since the anchor was dropped. Each is two jobs."""
    for job in range(2 * start, 2 * stop):
        post(stepper.board, job)
        while is_open(stepper.board):
            _take_part(stepper)


@kernel
def serve(stepper: Stepper) -> None:
    while is_wanted(stepper.board):
        _take_part(stepper)


@inner
def _take_part(stepper: Stepper) -> None:
    board, blocks, edges, cost, (x, y), sizes = stepper
    part = claim(board)
    if part < 0:
        return
    count, half = posted(board) // 2, posted(board) % 2
    start, stop = edges[half, part], edges[half, part + 1]
    if half == 0:
        multiply_part(blocks[0], y.current, x.product, start, stop)
        primal_step(x, cost, sizes[0], count, start, stop)
    else:
        multiply_part(blocks[1], x.reflected, y.product, start, stop)
        dual_step(y, sizes[1], count, start, stop)
    finish(board)
