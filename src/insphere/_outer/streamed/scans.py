"""What a scan asks of each block's hard sides. Only a few rows, and a few numbers, come back."""

import math
from typing import NamedTuple

import numpy as np

from insphere._checks.judge import Judge
from insphere._checks.rays import outside, proves_unbounded, recession_cone
from insphere._model.model import Model
from insphere._model.soft import hard_part, soft_sides
from insphere._outer.streamed.rows import Picked, joined, pick
from insphere._rows.rows import rows_of
from insphere._types import Indices, Vector


class Offer(NamedTuple):
    """Rows that a block proposes for the pool. Those of least rank are wanted most."""

    picked: Picked
    ranks: Vector


class ScanResult(NamedTuple):
    offer: Offer
    error: float  # of the point, as the judge measures it
    ray_passes: bool
    ray_residual: float = 0.0  # the fastest that a ray which passes leaves a row


def sample(block: Model, top: int, *, share: float, most: int) -> Picked:
    """Random rows with a hard side, and the first few that are equalities or have crossed bounds.

    A block gives this share of its height, so it gives them all if it has few.
    """
    hard = hard_part(block)
    lower, upper = hard.row_lower, hard.row_upper
    crossed, equal = np.flatnonzero(lower > upper)[:most], np.flatnonzero(lower == upper)[:most]
    sided = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
    count = min(math.ceil(share * len(lower)), len(sided))
    drawn = np.random.default_rng(top).choice(sided, count, replace=False)
    return pick(block, top, np.unique(np.concatenate([drawn, crossed, equal])))


def inspect(
    block: Model, top: int, *, x: Vector, ray: Vector | None, scale: Vector, most: int
) -> ScanResult:
    """Check every row at x, and pick those nearest to it and those most in the ray's way."""
    if block.is_soft and not soft_sides(block).has_hard_side:
        return ScanResult(Offer(pick(block, top, np.zeros(0, np.intp)), np.zeros(0)), 0.0, True)
    hard, rows = hard_part(block), rows_of(block.A)
    check, errors, _ = Judge(hard, rows).errors(x)
    worst = np.array([errors.argmax()]) if errors.any() else np.zeros(0, np.intp)
    found = [(worst, np.full(len(worst), -np.inf)), _nearest(hard, x, scale, most)]
    ray_passes = ray is None or proves_unbounded(hard, rows, ray)
    ray_residual = 0.0
    if ray is not None:
        cone = recession_cone(hard)
        ray_residual = outside(rows.multiply(ray), cone.row_lower, cone.row_upper)[1].max(
            initial=0.0
        )
        if ray_residual:
            blocking, rates = _nearest(cone, ray, scale, most)
            found.append((blocking[rates < 0], np.full(np.count_nonzero(rates < 0), -np.inf)))
    picked, slacks = map(np.concatenate, zip(*found, strict=True))
    return ScanResult(
        Offer(pick(block, top, picked), slacks), check.error, ray_passes, ray_residual
    )


def best_of(offers: list[Offer], known: Indices, most: int) -> Picked:
    """The most wanted of the rows that are not yet known."""
    rows = np.concatenate([offer.picked.rows for offer in offers])
    order = np.argsort(np.concatenate([offer.ranks for offer in offers]), kind="stable")
    order = order[np.sort(np.unique(rows[order], return_index=True)[1])]
    new = order[~np.isin(rows[order], known)][:most]
    # In the model's own order, neighbouring rows stay neighbours.
    return joined([offer.picked for offer in offers]).only(new[np.argsort(rows[new])])


def _nearest(block: Model, x: Vector, scale: Vector, most: int) -> tuple[Indices, Vector]:
    """The rows of least slack. On a fine grid they crowd together, so the least of each of as
    many stretches follow them."""
    rows, height = rows_of(block.A), block.A.shape[0]
    activity = rows.multiply(x)
    slacks = np.minimum(activity - block.row_lower, block.row_upper - activity)
    with np.errstate(invalid="ignore"):  # a row of zeros that lies on its side is near no point
        slacks = np.nan_to_num(
            slacks * rows.unit_factors(np.arange(height), scale), nan=np.inf, posinf=np.inf
        )
    found = np.arange(height)
    if height > most:
        stretches = slacks[: height // most * most].reshape(most, -1)
        valleys = stretches.argmin(axis=1) + stretches.shape[1] * np.arange(most)
        found = np.union1d(slacks.argpartition(most)[:most], valleys)
    found = found[slacks[found] < np.inf]
    return found, slacks[found]
