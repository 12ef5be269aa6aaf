"""Choose how to search a model that has helper columns."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from insphere._model.model import Model
from insphere._outer.limits.by_cuts import ByCuts
from insphere._outer.limits.levels import Levels
from insphere._outer.limits.search import Direct, Restored, Search, SubSolves
from insphere._outer.limits.swapped import Swapped
from insphere._transforms.folding.chain import HelperChain
from insphere._transforms.folding.fold import LEAST_HELPERS, Folding, skeleton_if_promising
from insphere._transforms.folding.limit import Limit, limits_in, swapped
from insphere._transforms.folding.skeleton import Skeleton

# A limit takes several solves, so freeing its helpers must leave only this share of the columns.
LIMIT_GAIN = 0.4
# Cuts take a few rounds for each unknown. With more than this many, a single limit is sooner met by
# swapping it with the objective.
FEW_FOR_LEVELS = 12
# With more unknowns than this, cuts lose to the unfolded model. A limit makes that far slower.
MOST_CUT_UNKNOWNS, MOST_UNDER_LIMITS = 250, 1000


def folded_searches(
    model: Model, offset: float, solves: SubSolves, is_warm: bool
) -> Iterator[Callable[[float], Search]]:
    """Each is made from a tolerance. The next is for when one has come to nothing."""
    if (skeleton := skeleton_if_promising(model, offset)) is None:
        return
    limits, unknowns = limits_in(skeleton), int(np.count_nonzero(~skeleton.short))
    can_swap = len(limits) == 1 and skeleton.hard.all() and model.Q is None
    if can_swap and (unknowns > FEW_FOR_LEVELS or is_warm):
        folding = Folding(swapped(skeleton, limits[0]))
        if folding.pays and folding.width <= LIMIT_GAIN * _width_with(skeleton, limits[0]):
            yield partial(Levels, Swapped(skeleton, limits[0], folding), solves)
    if limits and (search := _by_cuts(skeleton, solves, MOST_UNDER_LIMITS, len(skeleton.left))):
        yield search
        return
    folding = Folding(skeleton)
    is_narrow = folding.pays and LIMIT_GAIN * folding.width <= max(unknowns, LEAST_HELPERS)
    if not is_narrow and (search := _by_cuts(skeleton, solves, MOST_CUT_UNKNOWNS, folding.width)):
        yield search
    elif folding.pays:
        yield lambda tol: Restored(folding, Direct(folding.skeleton, solves, tol))


def _by_cuts(
    skeleton: Skeleton, solves: SubSolves, most: int, rival: int
) -> Callable[[float], Search] | None:
    """If that leaves at most so many columns, and far fewer than the rival does."""
    most = min(most, int(LIMIT_GAIN * rival))
    if np.count_nonzero(~skeleton.short) > most:
        return None
    chain = HelperChain(skeleton)
    return partial(ByCuts, chain, solves) if len(chain.columns) <= most else None


def _width_with(skeleton: Skeleton, limit: Limit) -> int:
    """The columns that could not fold if the limit stayed."""
    held = limit.terms[: skeleton.forms.width] != 0
    return int(np.count_nonzero(skeleton.left & (held | ~skeleton.short)))
