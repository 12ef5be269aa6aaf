"""What `infeasible` and `unbounded` promise. These checks do not loosen with `tol`.

A ray may miss its conditions only by a tiny share of the terms in the same sum. So it is an exact
proof for a matrix whose entries differ from those given by at most that share.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from insphere._checks.judge import row_floors
from insphere._model.kinds import is_operator
from insphere._model.model import Model, Weights
from insphere._model.quadratic import spelt_out
from insphere._model.soft import at_rows, hard_part, soft_sides
from insphere._rows.rows import Rows, quadratic_of
from insphere._types import Indices, Vector

RAY_RESIDUAL_OF_TERMS = 1e-11
# A residual must also be tiny beside what the ray gains,
RAY_RESIDUAL_OF_GAIN = 1e-8
# and small beside it when priced at a likely point, which may be far from the origin,
RAY_RESIDUAL_AT_POINT = 0.1
# and that gain must stand clear of the rounding in its own sum.
GAIN_OF_TERMS = 1e-12
# Whoever checks the ray may find each column's sum off by this share of its terms.
CHECKER_ROUNDING = 1e-13
# A ray may be multiplied by up to this, to bring each entry this near a whole number.
MOST_DENOMINATOR, WHOLE = 10_000, 1e-7
# To sharpen a ray, the columns of an operator Q are found one by one, if there are at most these.
MOST_PROBED_COLUMNS = 2000


class ProvedMiss(NamedTuple):
    ray: Vector
    miss: float  # every point within the bounds misses some row by this much


def proof_from(model: Model, rows: Rows, ray: Weights, near: Vector | None) -> ProvedMiss | None:
    """None if the ray proves nothing. `near` is a point that is feasible to tolerance."""
    ray = on_existing_sides(hard_part(model), ray)[0]
    ray = Weights(ray.rows, normalised(ray.values))
    shortfall = proved_shortfall(model, rows, ray, near)
    if shortfall <= _worth_of_rounding(model, rows, ray) and (whole := _in_whole_numbers(ray)):
        gain = proved_shortfall(model, rows, whole, near)
        ray, shortfall = (whole, gain) if gain else (ray, shortfall)
    if not shortfall:
        return None
    floors = row_floors(rows.weigh_rows(ray.rows, np.ones(rows.shape[1])).largest)
    return ProvedMiss(ray.dense(rows.shape[0]), shortfall / float(np.abs(ray.values) @ floors))


def proves_infeasible(model: Model, rows: Rows, ray: Weights, near: Vector | None = None) -> bool:
    """Whether the weighted sum of the rows asks for more than the column bounds can give."""
    return proved_shortfall(model, rows, ray, near) > 0


def proved_shortfall(model: Model, rows: Rows, ray: Weights, near: Vector | None = None) -> float:
    """How much more it asks for, or 0 if that is no proof.

    `near` is a point of the size that a feasible one would have.
    """
    ray, sides = on_existing_sides(hard_part(model), ray)
    sums = rows.weigh_columns(*ray)
    bounds = np.where(sums.product < 0, model.col_lower, model.col_upper)
    reach = np.abs(np.clip(0.0 if near is None else near, model.col_lower, model.col_upper))
    missing = np.isinf(bounds)
    # Rounding on a far bound would swamp the gain. A proof that does without a bound is a proof.
    unneeded = (np.abs(sums.product) <= RAY_RESIDUAL_OF_TERMS * sums.terms) & (
        np.abs(bounds) > reach
    )
    for left_out in missing, missing | unneeded:
        used, ray_residual = np.where(left_out, 0.0, bounds), np.abs(sums.product) * left_out
        gain = float(ray.values @ sides - sums.product @ used)
        terms = float(np.abs(ray.values) @ np.abs(sides) + sums.terms @ np.abs(used))
        if (
            _convincing(gain, terms, ray_residual, sums.terms)
            and ray_residual @ reach <= RAY_RESIDUAL_AT_POINT * gain
        ):
            return gain
    return 0.0


def proves_unbounded(model: Model, rows: Rows, ray: Vector) -> bool:
    """Whether the cost falls along the ray for ever. A feasible point is needed as well."""
    cone = sides_at_zero(hard_part(model))
    if len(outside(ray, cone.col_lower, cone.col_upper)[0]):
        return False
    rates = rows.multiply(ray)
    index, ray_residual = outside(rates, cone.row_lower, cone.row_upper)
    charge = ray_charge(model, rows, ray, rates)
    terms = rows.weigh_rows(index, ray).terms
    return gains_for_ever(model.c, ray, charge, ray_residual, terms) and is_straight(model, ray)


def is_straight(model: Model, ray: Vector) -> bool:
    """Whether ``Q @ ray`` is 0, so that the objective does not curve along the ray."""
    if model.Q is None:
        return True
    bent, terms, _ = quadratic_of(model).weigh_rows(np.arange(len(ray)), ray)
    return gains_for_ever(model.c, ray, (0.0, 0.0), np.abs(bent), terms)


def ray_charge(model: Model, rows: Rows, ray: Vector, rates: Vector) -> tuple[float, float]:
    """What the soft rows charge for a step along the ray, and the size of that sum's terms."""
    if not model.is_soft:
        return 0.0, 0.0
    prices = passing_costs(model, rates)
    paying = np.flatnonzero(prices)
    terms = rows.weigh_rows(paying, ray).terms
    return float(prices @ np.abs(rates)), float(prices[paying] @ terms)


def gains_for_ever(
    cost: Vector, ray: Vector, charge: tuple[float, float], ray_residual: Vector, row_terms: Vector
) -> bool:
    """For a ray that leaves some rows at these rates, each a sum with such terms."""
    gain, terms = -cost @ ray - charge[0], np.abs(cost) @ np.abs(ray) + charge[1]
    return _convincing(float(gain), float(terms), ray_residual, row_terms)


def passing_costs(model: Model, rates: Vector) -> Vector:
    """What each row pays in the end for each unit that it moves, if it moves at these rates."""
    soft = soft_sides(model)
    return np.where(rates > 0, soft.above, soft.below)


def recession_cone(model: Model) -> Model:
    """The directions in which a feasible point can move without end. Q's rows come last."""
    cone, zeros = sides_at_zero(hard_part(model)), np.zeros(len(model.c))
    if model.Q is None or is_operator(model.A):
        return cone
    if is_operator(model.Q) and len(zeros) > MOST_PROBED_COLUMNS:
        return cone
    entries = spelt_out(model.Q) if is_operator(model.Q) else model.Q
    matrix = sp.vstack([sp.csr_array(model.A), sp.csr_array(entries)], "csr", np.float64)
    sides = np.append(cone.row_lower, zeros), np.append(cone.row_upper, zeros)
    return Model(model.c, matrix, *sides, cone.col_lower, cone.col_upper)


def sides_at_zero(model: Model) -> Model:
    names = "row_lower", "row_upper", "col_lower", "col_upper"
    return replace(model, **{name: zero_if_finite(getattr(model, name)) for name in names})


def zero_if_finite(bounds: Vector) -> Vector:
    return np.where(np.isfinite(bounds), 0.0, bounds)


def outside(values: Vector, lower: Vector, upper: Vector) -> tuple[Indices, Vector]:
    """Which values are out of bounds or NaN, and by how much."""
    index = (~((lower <= values) & (values <= upper))).nonzero()[0]
    return index, np.maximum(lower[index] - values[index], values[index] - upper[index])


def on_existing_sides(model: Model, weights: Weights) -> tuple[Weights, Vector]:
    """The weights whose sign calls for a bound that exists, and those bounds."""
    rows, values = weights
    sides = np.where(values > 0, at_rows(model.row_lower, rows), at_rows(model.row_upper, rows))
    if np.count_nonzero(exists := np.isfinite(sides)) == len(sides):
        return weights, sides
    return Weights(rows[exists], values[exists]), sides[exists]


def support(weights: Vector, lower: Vector, upper: Vector) -> tuple[float, Vector]:
    """The least of ``weights @ v`` over a box, and the weights that call for a missing bound."""
    sides = np.where(weights > 0, lower, upper)
    exists = np.isfinite(sides)
    sides[~exists] = 0
    return float(weights @ sides), np.where(exists, 0.0, weights)


def normalised(ray: Vector) -> Vector:
    return ray / (np.abs(ray).max(initial=0) or 1.0)


def _convincing(gain: float, gain_terms: float, ray_residual: Vector, row_terms: Vector) -> bool:
    allowed = np.minimum(RAY_RESIDUAL_OF_TERMS * row_terms, RAY_RESIDUAL_OF_GAIN * gain)
    return bool(gain > GAIN_OF_TERMS * gain_terms and np.all(ray_residual <= allowed))


def _worth_of_rounding(model: Model, rows: Rows, ray: Weights) -> float:
    bounds = np.abs([model.col_lower, model.col_upper])
    sizes = bounds.max(axis=0, where=np.isfinite(bounds), initial=0.0)
    return CHECKER_ROUNDING * float(rows.weigh_columns(*ray).terms @ sizes)


def _in_whole_numbers(ray: Weights) -> Weights | None:
    """Small whole numbers over a power of two, if the ray is nearly a multiple of such.

    On whole data they cancel exactly, and so are a proof even beside far bounds or a big M.
    """
    multiples = np.arange(1.0, MOST_DENOMINATOR + 1)
    for value in np.unique(np.abs(ray.values))[::-1]:
        multiples = multiples[np.abs(multiples * value - np.rint(multiples * value)) <= WHOLE]
        if not len(multiples):
            return None
    whole = np.rint(multiples[0] * ray.values)
    return Weights(ray.rows, np.ldexp(whole, -int(multiples[0] - 1).bit_length()))
