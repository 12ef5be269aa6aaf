"""The schedule for soft rows, whose springs give way at their costs.

That rounds off each kink, as Huber's loss does, over a width that falls as the springs stiffen.
The stiffness is chosen to leave fewer rows on a rounded part each time. The others rest outside the
working set. A fit to a sample comes first, and tells which rows are in doubt, as in Portnoy and
Koenker's preprocessing.
"""

import math
from typing import Any

import numpy as np

from insphere._rows.stored import extent
from insphere._rows.vectors import norm, select
from insphere._runtime.compile import inner, routine
from insphere._sphere.schedule import PROX_GROWTH, after_point, most_searches, stiffen
from insphere._sphere.state import (
    CENTRE,
    HELD,
    HIGH,
    IS_SOFT,
    LOW,
    OFFSET,
    OVERLAP,
    RATE,
    SEARCHED,
    UNIT,
    Workspace,
)
from insphere._types import Vector

# A sample of s out of m rows leaves about m sqrt(n / s) of them in doubt. (n m²)^⅓ balances the
# two, but a sample has at least this many rows for each unknown.
LEAST_SOFT_SAMPLE = 20
# The band holds this many times the rows in doubt, and this share of it is in play at first.
BAND_SIZE, FIRST_IN_PLAY = 1.5, 0.4
# From an earlier fit, it holds this many times sqrt(m n).
WARM_BAND = 2.0
# The fit to the sample has settled once a centring takes this share of the rows in doubt across.
SAMPLE_DRIFT = 0.25
# Tied rows may cross by rounding for ever, so it ends after this many centrings in any case.
MOST_SAMPLE_CENTRINGS = 8
# Each centring aims to leave in play this share of the soft rows that were,
THINNING = 0.2
# until they are this many for each unknown. The usual schedule then takes over.
FEW_IN_PLAY = 2.0
# Tied rows, or a fit that is exact, would call for any stiffness. It grows within these factors.
LEAST_STIFFENING, MOST_STIFFENING = 4.0, 50.0
# A centring that runs out of searches is crossing a great many kinks, so the next rounds them more.
SOFTENING = 0.3
# A stiffness is a quantile, taken from enough rows for this many of them to be in play.
MEASURED_IN_PLAY = 50
# All the soft springs in play are together this share as stiff, along any line, as one hard one.
SOFT_SHARE = 0.1
# A hard row may need a large multiplier, and be slow to get it. So when a centring leaves it this
# share of its overlap, the soft share falls by the second factor, down to the third.
SLOW_OVERLAP_SHARE, HARDENING, LEAST_SOFT_SHARE = 0.5, 10.0, 1e-6
# A sample or a band may be unbounded where the model is not, so the first proximal step is short.
SHORT_PROX_STEP = 1e5


def sample_and_band(soft_rows: int, width: int) -> tuple[int, int]:
    """How many of the soft rows each holds."""
    sample = max(LEAST_SOFT_SAMPLE * width, int((width * soft_rows**2) ** (1 / 3)))
    return sample, max(1, int(BAND_SIZE * soft_rows * math.sqrt(width / sample)))


@inner
def warm_band(soft_rows: int, width: int) -> int:
    """After a change such as a bootstrap's, which moves a fit by its sampling error."""
    return min(soft_rows, int(WARM_BAND * np.sqrt(soft_rows * width)))


@routine
def want_in_play(run: Any, count: float, least: float, most: float) -> None:
    """Have the next centring aim at this many, with the soft springs' stiffness in this range."""
    run.in_play = max(count, FEW_IN_PLAY * run.width)
    run.next_softness = min(1.0, run.soft_share * run.width / run.in_play)
    run.least_stiffness, run.most_stiffness = least, most


@routine
def after_soft_centring(space: Workspace) -> None:
    run = space.run[0]
    is_slow = run.overlap > max(SLOW_OVERLAP_SHARE * run.earlier_overlap, run.soft_overlap)
    if is_slow and run.soft_share > LEAST_SOFT_SHARE:
        run.soft_share /= HARDENING
        run.next_softness /= HARDENING
        run.stiffness *= HARDENING
        space.curvature.scale[0] *= HARDENING
    elif run.in_play <= FEW_IN_PLAY * run.width and run.searches >= most_searches(run):
        stiffen(run, SOFTENING)
    elif run.in_play <= FEW_IN_PLAY * run.width:
        after_point(run)
    else:
        now = run.stiffness * run.softness
        run.prox_step *= PROX_GROWTH
        want_in_play(run, THINNING * run.in_play, LEAST_STIFFENING * now, MOST_STIFFENING * now)


@inner
def goes_on_with_sample(space: Workspace) -> bool:
    """After a centring on a sample. If the fit is good enough, prepares for the band instead."""
    run = space.run[0]
    in_doubt = np.sqrt(run.width * run.soft_rows / run.weight)
    if run.centrings == 1:  # a poor start misleads, so no multiplier is kept
        for k in range(run.size):
            space.facets[HELD, k] = middle(space.facets, k)
        want_in_play(run, FIRST_IN_PLAY * run.in_play, 0.0, np.inf)
        return True
    # Smoothing draws a fit towards the median, until the multipliers have settled.
    is_steady = abs(run.passed - run.earlier_passed) <= SAMPLE_DRIFT * in_doubt
    is_good = is_steady and run.in_play <= BAND_SIZE * in_doubt
    if not is_good and run.centrings <= MOST_SAMPLE_CENTRINGS:
        after_soft_centring(space)
        return True
    most = LEAST_STIFFENING * run.stiffness * run.softness / run.weight  # ties would ask for any
    run.size, run.weight, run.is_unseen = run.permanent, 1.0, True
    run.prox_step, run.overlap = SHORT_PROX_STEP, np.inf
    want_in_play(run, FIRST_IN_PLAY * run.band, 0.0, most)
    return False


@inner
def middle(facets: Vector, k: int) -> float:
    """Of a multiplier's range, where an infinite end counts as 0."""
    low, high = facets[LOW, k], facets[HIGH, k]
    return 0.5 * ((low if low > -np.inf else 0.0) + (high if high < np.inf else 0.0))


@inner
def aim(space: Workspace) -> None:
    """Give the soft springs the softness and stiffness that are wanted, where they now lie."""
    run, facets = space.run[0], space.facets
    factor, largest, count = np.sqrt(run.next_softness / run.softness), 0.0, 0
    stride = int(run.in_play / MEASURED_IN_PLAY) | 1
    # A row that no likely move can bring to its kink is only a constant pull.
    reach, beyond = np.sqrt(run.next_softness) * (1 + norm(space.vectors[CENTRE])), 0
    for k in range(run.permanent, run.size):
        if not facets[IS_SOFT, k]:
            continue
        if factor != 1:
            start, entries = extent(space.normals, k)
            for p in range(start, start + entries):
                space.packed[np.uintp(p)] *= factor
            facets[OFFSET, k] *= factor
            facets[UNIT, k] *= factor
            facets[OVERLAP, k] *= factor
        low, high = facets[LOW, k], facets[HIGH, k]
        give = ((high if high < np.inf else 0.0) - (low if low > -np.inf else 0.0)) / facets[
            UNIT, k
        ]
        largest = max(largest, give)
        if abs(facets[OVERLAP, k]) > reach:
            beyond += 1
        elif k % stride == 0 and give > 0 and facets[OVERLAP, k] != 0:
            facets[RATE, count], count = 2 * abs(facets[OVERLAP, k]) / give, count + 1
    run.softness = run.next_softness
    if run.most_stiffness:
        share = count / (count + beyond / stride) if count else 0.0
        place, needed = min(int(share * run.in_play / stride), count - 1), 1.0
        if count:
            needed = run.softness / select(facets[RATE], space.lists[SEARCHED], count, place)
        run.stiffness = min(max(needed, run.least_stiffness), run.most_stiffness) / run.softness
        run.most_stiffness = 0.0
    run.soft_overlap = largest / run.stiffness if largest else np.inf
