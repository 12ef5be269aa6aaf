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
    """``least <= sign * row <= most``, where `terms` are the entries of ``sign * row``."""

    row: int
    sign: float
    least: float
    most: float
    terms: Vector


def limits_in(skeleton: Skeleton) -> list[Limit]:
    """The hard rows that hold many short columns, the longest first.

    Of a row with two sides, `most` is the one that holds the helpers down.
    """
    matrix, sides, least = skeleton.A, skeleton.sides, max(skeleton.enough, LEAST_IN_LIMIT)
    lengths, limits = np.diff(matrix.indptr), []
    rows = np.flatnonzero((lengths >= least) & skeleton.hard)
    for row in rows[np.argsort(-lengths[rows])].tolist():
        terms = matrix[[row]].toarray()[0]
        helpers = np.flatnonzero(skeleton.short & (terms[: skeleton.forms.width] != 0))
        if len(helpers) < least:
            continue
        lower, upper = float(sides.lower[row]), float(sides.upper[row])
        has_lower, has_upper = np.isfinite([lower, upper])
        if has_lower and has_upper:
            has_upper = np.sign(terms[helpers]) @ held_up(skeleton)[helpers] > 0
        if has_upper:
            limits.append(Limit(row, 1.0, lower, upper, terms))
        elif has_lower:
            limits.append(Limit(row, -1.0, -upper, -lower, -terms))
    return limits


def held_up(skeleton: Skeleton) -> Vector:
    """For each column, how many more floors it has than ceilings."""
    sides = skeleton.sides
    leaning = 1.0 * np.isfinite(sides.lower) - np.isfinite(sides.upper)
    by_rows = (leaning @ skeleton.A.sign())[: skeleton.forms.width]
    return np.asarray(by_rows + np.isfinite(skeleton.col_lower) - np.isfinite(skeleton.col_upper))


def swapped(skeleton: Skeleton, limit: Limit) -> Skeleton:
    """The limit's excess as the cost, and the cost as a first row, which has no bounds yet.

    All rows must be hard. No column of the first may fold, so it stays first and unchanged.
    """
    rest, forms = (
        skeleton.with_rows(skeleton.rows_other_than(np.array([limit.row]))),
        skeleton.forms,
    )
    cost = np.zeros(len(skeleton.c))
    cost[: forms.width] = forms.gathered(skeleton.c)
    free = Sides.hard(np.array([-np.inf]), np.array([np.inf]))
    return replace(
        rest,
        c=limit.terms,
        offset=-limit.most,
        A=sp.vstack([sp.csr_array(cost[None]), rest.A], format="csr"),
        sides=Sides._make(map(np.concatenate, zip(free, rest.sides, strict=True))),
        short=rest.short & (cost[: forms.width] == 0),
    )
