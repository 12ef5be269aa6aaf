"""A limit on a sum of helpers ties them together. They fold once that sum is part of the cost."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from insphere._transforms.folding.skeleton import MOST_HELPER_ENTRIES, Sides, Skeleton
from insphere._types import Vector

# A row with fewer helpers than this is no limit.
LEAST_IN_LIMIT = 2 * MOST_HELPER_ENTRIES


class Limit(NamedTuple):
    """``sign * row <= most``, where `terms` are the entries of ``sign * row``."""

    row: int
    sign: float
    most: float
    terms: Vector


def limits_in(skeleton: Skeleton) -> list[Limit]:
    """The hard rows that hold many short columns, the longest first.

    Of a row with two sides, only the one that holds the helpers down is taken. An answer that
    breaks the other does not pass its check on the user's model.
    """
    matrix, sides, least = skeleton.A, skeleton.sides, max(skeleton.enough, LEAST_IN_LIMIT)
    lengths, limits = np.diff(matrix.indptr), []
    rows = np.flatnonzero((lengths >= least) & skeleton.hard)
    for row in rows[np.argsort(-lengths[rows])].tolist():
        terms = matrix[[row]].toarray()[0]
        helpers = np.flatnonzero(skeleton.short & (terms[: skeleton.forms.width] != 0))
        if len(helpers) < least:
            continue
        has_lower, has_upper = np.isfinite([sides.lower[row], sides.upper[row]])
        if has_lower and has_upper:
            has_upper = np.sign(terms[helpers]) @ held_up(skeleton)[helpers] > 0
        if has_upper:
            limits.append(Limit(row, 1.0, float(sides.upper[row]), terms))
        elif has_lower:
            limits.append(Limit(row, -1.0, -float(sides.lower[row]), -terms))
    return limits


def held_up(skeleton: Skeleton) -> Vector:
    """For each column, how many more floors it has than ceilings."""
    sides = skeleton.sides
    leaning = 1.0 * np.isfinite(sides.lower) - np.isfinite(sides.upper)
    by_rows = (leaning @ skeleton.A.sign())[: skeleton.forms.width]
    return np.asarray(by_rows + np.isfinite(skeleton.col_lower) - np.isfinite(skeleton.col_upper))


def priced(skeleton: Skeleton, limit: Limit, own: float, price: float) -> Skeleton:
    """Without the limit's row. The cost is `own` times the old one and `price` times that row."""
    rest = skeleton.with_rows(skeleton.rows_other_than(np.array([limit.row])))
    below, above = (np.where(np.isinf(cost), cost, own * cost) for cost in rest.sides[2:])
    return replace(
        rest,
        c=own * skeleton.c + price * limit.terms,
        sides=rest.sides._replace(below=below, above=above),
        offset=own * skeleton.offset - price * limit.most,
    )


def swapped(skeleton: Skeleton, limit: Limit) -> Skeleton:
    """The limit's excess as the cost, and the cost as a first row, which has no bounds yet.

    No column of that row may fold, so it stays first and unchanged.
    """
    rest, forms = priced(skeleton, limit, 0.0, 1.0), skeleton.forms
    cost = np.zeros(len(skeleton.c))
    cost[: forms.width] = forms.gathered(skeleton.c)
    free = Sides.hard(np.array([-np.inf]), np.array([np.inf]))
    return replace(
        rest,
        A=sp.vstack([sp.csr_array(cost[None]), rest.A], format="csr"),
        sides=Sides._make(map(np.concatenate, zip(free, rest.sides, strict=True))),
        short=rest.short & (cost[: forms.width] == 0),
    )
