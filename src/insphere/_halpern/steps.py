"""Reflected PDHG steps, each pulled a little towards an anchor."""

from typing import NamedTuple

from insphere._compile import inner, kernel
from insphere._model.inputs import Vector
from insphere._rows.block import Block, multiply


class Side(NamedTuple):
    """The iteration's state for x, or for the duals."""

    current: Vector
    anchor: Vector
    stepped: Vector  # the plain PDHG step from `current`, which is what converges
    reflected: Vector  # twice as far
    lower: Vector  # the bounds of x, or of the rows
    upper: Vector


@kernel
def primal_step(x: Side, cost: Vector, prices: Vector, size: float, count: int) -> None:
    """`prices` is A' y."""
    for j in range(len(cost)):
        x.stepped[j] = min(max(x.current[j] - size * (cost[j] - prices[j]), x.lower[j]), x.upper[j])
    _reflect(x, count)


@kernel
def dual_step(y: Side, activity: Vector, size: float, count: int) -> None:
    """`activity` is A times the reflected x."""
    per_size = 1 / size
    for i in range(len(activity)):
        wanted = activity[i] - y.current[i] * per_size
        y.stepped[i] = size * (min(max(wanted, y.lower[i]), y.upper[i]) - wanted)
    _reflect(y, count)


@inner
def _reflect(side: Side, count: int) -> None:
    pull = 1 / (count + 2)
    for k in range(len(side.current)):
        reflected = 2 * side.stepped[k] - side.current[k]
        side.reflected[k] = reflected
        side.current[k] = reflected + pull * (side.anchor[k] - reflected)


@kernel
def advance(
    matrix: Block,
    transposed: Block,
    cost: Vector,
    sides: tuple[Side, Side],
    sizes: tuple[float, float],
    products: tuple[Vector, Vector],
    start: int,
    stop: int,
) -> None:
    """The steps numbered from start to stop since the anchor was dropped."""
    (x, y), (prices, activity) = sides, products
    for count in range(start, stop):
        multiply(transposed, y.current, prices)
        primal_step(x, cost, prices, sizes[0], count)
        multiply(matrix, x.reflected, activity)
        dual_step(y, activity, sizes[1], count)
