"""Columns that are multiples of one another.

Those whose costs are the same multiples are merged. One that is dearer than another, which has no
bound to stop it from taking over, is fixed.
"""

from dataclasses import replace

import numpy as np

from insphere._checks.rays import zero_if_finite
from insphere._model.model import Model
from insphere._transforms.presolve.fixed_columns import fix_columns
from insphere._transforms.presolve.multiples import SAME_ENTRY, find_multiples
from insphere._transforms.presolve.reduction import PAUSE, Search, scaled_range
from insphere._transforms.transform import Transform, chained
from insphere._types import Indices, Vector


def merge_parallel_columns(model: Model) -> Search:
    columns = model.A.T.tocsr()
    yield PAUSE
    copies, originals, ratios = find_multiples(columns)
    if not len(copies):
        return None
    yield PAUSE
    family, ratio = np.arange(len(model.c)), np.ones(len(model.c))
    family[copies], ratio[copies] = originals, ratios
    price, members = model.c / ratio, np.flatnonzero(np.bincount(family)[family] > 1)
    members = members[np.lexsort((price[members], family[members]))]
    before, after = members[:-1], members[1:]
    alike = np.abs(price[after] - price[before]) <= SAME_ENTRY * np.abs(price[after])
    is_first = np.concatenate([[True], ~alike | (family[before] != family[after])])
    # Neighbours merge in pairs, so that each share is found without a long running sum.
    places = np.arange(len(members))
    second = np.flatnonzero((places - np.maximum.accumulate(places * is_first)) % 2)
    hosts, guests = members[second - 1], members[second]
    merged = _merge(model, hosts, guests, ratio[guests] / ratio[hosts])
    values = _outbid(merged.model, np.delete(members, second), family, ratio)
    values[guests] = 0
    yield PAUSE
    fixed = fix_columns(merged.model, values)
    return fixed and chained([merged, fixed])


def _merge(model: Model, hosts: Indices, guests: Indices, ratios: Vector) -> Transform:
    """Each host stands for itself plus a multiple of its guest, which is left to be fixed at 0."""
    ends = np.array([model.col_lower, model.col_upper])
    own, brought = ends[:, hosts], np.array(scaled_range(ends[0, guests], ends[1, guests], ratios))
    ends[:, hosts] += brought

    def undo_point(x: Vector, is_ray: bool) -> Vector:
        """One of each pair is on a bound if it can be, so that a vertex stays a vertex."""
        (low, high), (least, most) = (
            map(zero_if_finite, (own, brought)) if is_ray else (own, brought)
        )
        x, total = x.copy(), x[hosts]
        resting = np.where(np.abs(least) <= np.abs(most), least, most)
        share = np.clip(np.where(np.isinf(resting), 0, resting), total - high, total - low)
        share = np.clip(share, least, most)
        x[hosts], x[guests] = np.clip(total - share, low, high), share / ratios
        return x

    return Transform(replace(model, col_lower=ends[0], col_upper=ends[1]), undo_point)


def _outbid(model: Model, members: Indices, family: Indices, ratio: Vector) -> Vector:
    """The bound to which each column is driven by an unbounded one of its family, or NaN."""
    family, ratio, values = family[members], ratio[members], np.full(len(model.c), np.nan)
    ends, drivers = np.array([model.col_lower[members], model.col_upper[members]]), []
    for sign in 1, -1:
        price, best = sign * model.c[members] / ratio, np.full(len(model.c), np.inf)
        near, far = np.where(sign * ratio > 0, ends, ends[::-1])
        endless = np.isinf(far)
        np.minimum.at(best, family[endless], price[endless])
        dearer = (price > best[family]) & np.isfinite(near)
        values[members[dearer]] = near[dearer]
        drivers.append(members[endless & (price == best[family])])
    values[np.concatenate(drivers)] = np.nan
    return values
