"""A model's sides and their costs as kernels see them, and what one pass over them shows."""

from typing import NamedTuple

import numpy as np

from insphere._model.model import Model
from insphere._rows.stored import read_only, unsigned
from insphere._runtime.compile import by_reference, inner, kernel
from insphere._types import Vector

HARD = read_only(np.full(1, np.inf))


@by_reference
class Bounds(NamedTuple):
    """Of rows or of columns. A value that all share is stored once, so read them with `at`."""

    lower: Vector
    upper: Vector
    below: Vector  # the cost of passing the lower side, which caps a positive multiplier
    above: Vector

    @classmethod
    def of(cls, lower: Vector, upper: Vector, *costs: Vector | None) -> "Bounds":
        if not costs or costs[0] is None or costs[1] is None:
            return cls(_compact(lower), _compact(upper), HARD, HARD)
        return cls(_compact(lower), _compact(upper), _compact(costs[0]), _compact(costs[1]))


class Census(NamedTuple):
    """Counts of rows or of columns."""

    facets: int  # finite sides, with an equality's counted once
    equalities: int  # that are hard
    soft: int  # with a side that has a finite cost
    crossed: int
    largest: float  # the size of the largest finite side
    largest_price: float = 0.0  # of a soft side


class ModelSides(NamedTuple):
    rows: Bounds
    columns: Bounds
    of_rows: Census
    of_columns: Census


def sides_of(model: Model) -> ModelSides:
    """It is worked out once, and kept on the model."""
    if (sides := model.__dict__.get("_sides")) is None:
        rows = Bounds.of(model.row_lower, model.row_upper, model.cost_below, model.cost_above)
        columns, (height, width) = Bounds.of(model.col_lower, model.col_upper), model.A.shape
        sides = ModelSides(rows, columns, census(rows, height), census(columns, width))
        model.__dict__["_sides"] = sides
    return sides


def cost_of(model: Model) -> Vector:
    cost = model.c if model.c.flags.c_contiguous else model.c.copy()
    return read_only(cost) if cost.flags.writeable else cost


def census(sides: Bounds, count: int) -> Census:
    return Census._make(count_sides(sides, count))


def _compact(values: Vector) -> Vector:
    values = np.ascontiguousarray(values if values.strides[0] else values[:1], np.float64)
    return read_only(values) if values.flags.writeable else values


@inner
def at(values: Vector, place: int) -> float:
    shared = values[0]  # read in any case, so that a loop around this can vectorise
    return values[unsigned(place)] if len(values) > 1 else shared


@inner
def price_of(sides: Bounds, i: int) -> float:
    """The costs of a row's soft sides, added up."""
    below, above = at(sides.below, i), at(sides.above, i)
    below = below if (below < np.inf) & (at(sides.lower, i) > -np.inf) else 0.0
    return below + (above if (above < np.inf) & (at(sides.upper, i) < np.inf) else 0.0)


@kernel
def count_sides(sides: Bounds, count: int) -> tuple[int, int, int, int, float, float]:
    facets = equalities = soft = crossed = 0
    largest = dearest = np.int64(0)  # as bits, whose order is the same and whose maximum vectorises
    for i in range(count):
        lower, upper = at(sides.lower, i), at(sides.upper, i)
        has_lower, has_upper = lower > -np.inf, upper < np.inf
        below, above = at(sides.below, i), at(sides.above, i)
        soft_below, soft_above = has_lower & (below < np.inf), has_upper & (above < np.inf)
        is_soft, price = soft_below | soft_above, below if soft_below else 0.0
        price = max(price, above if soft_above else 0.0)
        dearest = max(dearest, np.float64(price).view(np.int64))
        facets += has_lower + (has_upper & (lower != upper))
        equalities += (lower == upper) & (not is_soft)
        soft += is_soft
        crossed += lower > upper
        size = max(abs(lower) if has_lower else 0.0, abs(upper) if has_upper else 0.0)
        largest = max(largest, np.float64(size).view(np.int64))
    size, price = np.int64(largest).view(np.float64), np.int64(dearest).view(np.float64)
    return facets, equalities, soft, crossed, size, price
