"""Choose how to search a model that has helper columns."""

import numpy as np

from insphere._model.model import Model
from insphere._outer.limits.levels import Levels
from insphere._outer.limits.search import Direct, Restored, Search, SubSolves
from insphere._outer.limits.swapped import Swapped
from insphere._transforms.folding.chain import Chain
from insphere._transforms.folding.fold import LEAST_HELPERS, Folding, skeleton_if_promising
from insphere._transforms.folding.limit import Limit, limits_in, swapped
from insphere._transforms.folding.skeleton import Skeleton

# The others report points strictly inside the user's polytope, or need helper columns.
FOLDING_METHODS = "auto", "halpern"
# A limit takes several solves, so freeing its helpers must leave only this share of the columns.
LIMIT_GAIN = 0.4
# With more unknowns than this, cuts are slow, so a single limit is swapped with the objective.
FEW_UNKNOWNS = 120
# With more than this, they are not tried.
MOST_CUT_UNKNOWNS = 1000


def folded_search(model: Model, offset: float, solves: SubSolves, tol: float) -> Search | None:
    """None if folding does not pay."""
    if not solves.options.presolve or solves.options.method not in FOLDING_METHODS:
        return None
    if (skeleton := skeleton_if_promising(model, offset)) is None:
        return None
    limits, unknowns = limits_in(skeleton), np.count_nonzero(~skeleton.short)
    if limits and unknowns <= FEW_UNKNOWNS and (search := _by_cuts(skeleton, solves, tol)):
        return search
    if len(limits) == 1 and skeleton.hard.all() and model.Q is None:
        folding = Folding(swapped(skeleton, limits[0]))
        if folding.pays and folding.width <= LIMIT_GAIN * _width_with(skeleton, limits[0]):
            return Levels(Swapped(skeleton, limits[0], folding), solves, tol)
    folding = Folding(skeleton)
    is_narrow = folding.pays and LIMIT_GAIN * folding.width <= max(unknowns, LEAST_HELPERS)
    if not is_narrow and (search := _by_cuts(skeleton, solves, tol, folding.width)):
        return search
    return Restored(folding, Direct(folding.skeleton, solves, tol)) if folding.pays else None


def _by_cuts(skeleton: Skeleton, solves: SubSolves, tol: float, rival: int = 0) -> Search | None:
    """If that leaves far fewer columns than the model has, or than a rival fold does."""
    most = min(MOST_CUT_UNKNOWNS, LIMIT_GAIN * (rival or len(skeleton.left)))
    if np.count_nonzero(~skeleton.short) > most:
        return None
    from insphere._outer.limits.by_cuts import ByCuts

    chain = Chain(skeleton)
    return ByCuts(chain, solves, tol) if len(chain.columns) <= most else None


def _width_with(skeleton: Skeleton, limit: Limit) -> int:
    """The columns that could not fold if the limit stayed."""
    held = limit.terms[: skeleton.forms.width] != 0
    return int(np.count_nonzero(skeleton.left & (held | ~skeleton.short)))
