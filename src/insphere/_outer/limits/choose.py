"""Choose how to search a model that has helper columns."""

from functools import partial

import numpy as np

from insphere._model.model import Model
from insphere._outer.limits.levels import Levels
from insphere._outer.limits.prices import Prices
from insphere._outer.limits.search import Direct, Restored, Search, SubSolves
from insphere._outer.limits.swapped import Swapped
from insphere._transforms.folding.fold import Folding, skeleton_if_promising
from insphere._transforms.folding.limit import Limit, limits_in, priced, swapped
from insphere._transforms.folding.skeleton import Skeleton

# The others report points strictly inside the user's polytope, or need helper columns.
FOLDING_METHODS = "auto", "halpern"
# A limit takes several solves, so freeing its helpers must leave only this share of the columns.
LIMIT_GAIN = 0.4
# Each limit multiplies the number of sub-solves by about ten.
MOST_LIMITS = 3


def folded_search(model: Model, offset: float, solves: SubSolves, tol: float) -> Search | None:
    """None if folding does not pay."""
    if not solves.options.presolve or solves.options.method not in FOLDING_METHODS:
        return None
    if (skeleton := skeleton_if_promising(model, offset)) is None:
        return None
    search, pays = _search_for(skeleton, solves, tol)
    return search if pays else None


def _search_for(skeleton: Skeleton, solves: SubSolves, tol: float) -> tuple[Search, bool]:
    limits = limits_in(skeleton)
    if len(limits) == 1 and skeleton.hard.all():
        folding = Folding(swapped(skeleton, limits[0]))
        if folding.pays and folding.width <= LIMIT_GAIN * _width_with(skeleton, limits[0]):
            return Levels(Swapped(skeleton, limits[0], folding), solves, tol), True
    folding = Folding(skeleton)
    if 0 < len(limits) <= MOST_LIMITS:
        freed = Folding(_all_priced(skeleton, limits))
        if freed.pays and freed.width <= LIMIT_GAIN * folding.width:
            return Prices(skeleton, limits[0], partial(_inner_search, solves=solves), tol), True
    return Restored(folding, Direct(folding.skeleton, solves, tol)), folding.pays


def _inner_search(skeleton: Skeleton, tol: float, solves: SubSolves) -> Search:
    return _search_for(skeleton, solves, tol)[0]


def _width_with(skeleton: Skeleton, limit: Limit) -> int:
    """The columns that could not fold if the limit stayed."""
    held = limit.terms[: skeleton.forms.width] != 0
    return int(np.count_nonzero(skeleton.left & (held | ~skeleton.short)))


def _all_priced(skeleton: Skeleton, limits: list[Limit]) -> Skeleton:
    for limit in sorted(
        limits, key=lambda limit: -limit.row
    ):  # so that the others keep their places
        skeleton = priced(skeleton, limit, 1.0, 1.0)
    return skeleton
