"""Let a soft ball come to rest among the working set, by exact line searches along BFGS directions.

This minimises, over the move e,

    net.e / stiffness + prox |e|² / 2 + the energy of each spring at (overlap - normal.e).

The searches skip the springs that are far from play. Those are brought up to date now and then,
and always at the end, so a wrong guess costs a search or two but no accuracy.
"""

from typing import NamedTuple

import numpy as np

from insphere._model.engine import BURST
from insphere._rows.stored import unsigned
from insphere._rows.vectors import add_multiple, clear, dot, norm, set_multiple
from insphere._runtime.compile import inner, routine
from insphere._sphere.curvature import (
    BATCH,
    RECENT,
    STORED,
    complete,
    learn,
    repair,
    restart,
    start_batch,
)
from insphere._sphere.products import APPLY_H, MERGE_H, find_rates, list_facets, share, sum_pushes
from insphere._sphere.schedule import InnerTolerance, inner_tolerance, most_searches
from insphere._sphere.state import (
    CENTRE,
    DIRECTION,
    GRADIENT,
    GRADIENT_CHANGE,
    LEAST,
    LISTED,
    MOST,
    MOVE,
    NEAR,
    NET,
    OVERLAP,
    POINT,
    PUSH,
    RATE,
    SEARCHED,
    STEP,
    TRAVEL,
    Workspace,
)
from insphere._types import Vector

# A search passes over the springs and the unknowns about this many times.
PASSES_PER_SEARCH = 30
# Each burst begins by computing the gradient afresh, which a few searches must repay.
FEWEST_SEARCHES = 4
# If H has this many times the entries that a search otherwise reads, limited memory is tried first,
# until one round has taken this many searches for each unknown.
DEAR_BASE, LIMITED_SEARCHES = 0.3, 0.3
# A list of near springs lasts for this many searches; the first, which holds them all, for fewer.
LIST_LIFE, FIRST_LIFE = 16, 3
# It allows this many times the travel under the last one, but grows by no more than this factor.
# Both must exceed 1, or a step that does not fit would never be taken.
SPAN_OF_TRAVEL, MOST_SPAN_GROWTH = 1.5, 4.0
# Its margin is this many times the distance that a typical spring moves in that span.
MARGIN_OF_SPAN = 1.5
# Newton's iteration lands on the root once it finds the right piece; these only stop it dithering.
STEP_PRECISION, MOST_NEWTON_STEPS = 1e-9, 100


class Springs(NamedTuple):
    overlap: Vector
    least: Vector
    most: Vector
    push: Vector
    rate: Vector


@inner
def come_to_rest(space: Workspace) -> bool:
    """A burst of searches, which moves CENTRE. Returns whether the ball is then at rest."""
    run, curvature, vectors = space.run[0], space.curvature, space.vectors
    on_springs = 2 * run.entries + PASSES_PER_SEARCH * run.size
    budget = stop = most_searches(run)
    if curvature.counts[STORED] < len(curvature.base):
        is_dear = curvature.base.size > DEAR_BASE * on_springs
        stop = int(LIMITED_SEARCHES * run.width) if is_dear else 0
        if run.round_searches >= stop:
            restart(curvature, len(curvature.base), curvature.counts[RECENT])
            stop = budget
    on_unknowns = curvature.counts[STORED] ** 2 + (2 * BATCH + PASSES_PER_SEARCH) * run.width
    burst = max(FEWEST_SEARCHES, BURST // (on_springs + on_unknowns))
    burst = min(burst, stop - run.round_searches)
    searches, passes = _search(space, burst)
    set_multiple(vectors[CENTRE], 1.0, vectors[POINT])
    add_multiple(vectors[CENTRE], 1.0, vectors[MOVE])
    run.work += passes * on_springs + (searches + 1) * on_unknowns
    run.line_searches += searches
    run.searches += searches
    run.round_searches += searches
    if run.round_searches >= budget:  # rounding has probably spoilt H
        restart(curvature, curvature.counts[STORED], 0)
    elif searches == burst:
        return False
    run.round_searches = 0
    return True


@inner
def _search(space: Workspace, budget: int) -> tuple[int, float]:
    """Returns the number of searches, and of passes over all the springs."""
    run, vectors, product = space.run[0], space.vectors, space.sums[0]
    g, d, travel = vectors[GRADIENT], vectors[DIRECTION], vectors[TRAVEL]
    tolerance = inner_tolerance(run, 1 + norm(vectors[CENTRE]))
    set_multiple(g, 1 / run.stiffness, vectors[NET])
    add_multiple(g, tolerance.prox, vectors[MOVE])
    clear(travel)
    clear(space.facets[PUSH][: run.size])
    searches, passes, span, speed, life = 0, 0.0, np.inf, 0.0, FIRST_LIFE
    run.listed = 0
    while True:
        travelled = norm(travel)
        moved, pushed, has_changed = _catch_up(space, travelled > 0)
        speed = moved / travelled if travelled > 0 else speed
        if has_changed or not passes:
            sum_pushes(space)
            add_multiple(g, 1.0, product)
            _apply_h(space)
            set_multiple(d, -1.0, product)
        clear(travel)
        passes += 1
        if searches == budget or _is_done(space, tolerance, pushed):
            return searches, passes
        others = _list_near(space, MARGIN_OF_SPAN * speed * span if span < np.inf else span)
        made, span = _search_listed(space, tolerance, min(budget - searches, life), span, others)
        searches, life, span = searches + made, LIST_LIFE, SPAN_OF_TRAVEL * span
        passes += made * run.listed / max(run.size, 1)


@inner
def _search_listed(
    space: Workspace, tolerance: InnerTolerance, budget: int, span: float, others: float
) -> tuple[int, float]:
    """Search among the listed springs, while the travel stays within the span.

    Returns the number of searches, and how far the last of them would have taken the travel.
    """
    run, vectors, facets, curvature = space.run[0], space.vectors, space.facets, space.curvature
    g, d, travel, step = vectors[GRADIENT], vectors[DIRECTION], vectors[TRAVEL], vectors[STEP]
    change, product, far = vectors[GRADIENT_CHANGE], space.sums[0], 0.0
    push = facets[NEAR + 3][: run.listed]
    springs = Springs(facets[NEAR], facets[NEAR + 1], facets[NEAR + 2], push, facets[RATE])
    for searches in range(budget):
        if searches and _is_done(space, tolerance, others + dot(push, push)):
            return searches, far
        slope, speed = dot(g, d), dot(d, d)
        find_rates(space, DIRECTION)
        t = _step_length(springs, slope, tolerance.prox * speed)
        t = min(t, run.trust_radius / np.sqrt(speed))
        far = np.sqrt(abs(dot(travel, travel) + t * (2 * dot(travel, d) + t * speed)))
        if far > span and run.listed < run.size:
            return searches, min(far, MOST_SPAN_GROWTH * span) if span else np.inf
        _press(springs, t)
        set_multiple(step, t, d)
        add_multiple(vectors[MOVE], 1.0, step)
        add_multiple(travel, 1.0, step)

        sum_pushes(space)
        set_multiple(change, tolerance.prox, step)
        add_multiple(change, 1.0, product)
        add_multiple(g, 1.0, change)
        if curvature.counts[RECENT] == BATCH:
            share(space, MERGE_H)
            start_batch(curvature, change, g, d)
        _apply_h(space)
        learn(curvature, t, step, change, g, product, d)
    return budget, far


@routine
def _apply_h(space: Workspace) -> None:
    share(space, APPLY_H)
    complete(space.curvature, space.vectors[GRADIENT], space.sums[0])


@routine
def _is_done(space: Workspace, tolerance: InnerTolerance, squared_pushes: float) -> bool:
    """If it is not, the direction is left pointing downhill."""
    g, d, move = space.vectors[GRADIENT], space.vectors[DIRECTION], space.vectors[MOVE]
    net, moved = norm(g), norm(move)
    if not net > tolerance.rounding or moved > space.run[0].trust_radius:
        return True
    if not dot(g, d) < 0:
        repair(space.curvature, g, d)
    gained = squared_pushes + tolerance.prox * moved * moved
    small = net <= min(tolerance.relative * np.sqrt(gained), tolerance.absolute)
    return small and -dot(g, d) <= tolerance.leftover * gained


@inner
def _step_length(springs: Springs, slope: float, curvature: float) -> float:
    """Where the slope along a line reaches zero. It rises, piecewise linearly, from `slope`."""
    overlap, least, most, push, rate = springs
    below, above, t = 0.0, np.inf, 1.0
    for _ in range(MOST_NEWTON_STEPS):
        first, second = slope + curvature * t, curvature
        for i in range(len(push)):
            moved = overlap[i] - t * rate[i]
            clipped = min(max(moved, least[i]), most[i])
            first += (push[i] - clipped) * rate[i]
            second += rate[i] * rate[i] * (moved == clipped)
        if first > 0:
            above = t
        else:
            below = t
        guess = t - first / second
        if not abs(guess - t) > STEP_PRECISION * t or above - below < STEP_PRECISION * t:
            break
        t = guess if below < guess < above else 0.5 * (below + above)
    return t


@inner
def _press(springs: Springs, t: float) -> None:
    """Move the springs by t times their rates. Leaves the change of each push in its rate."""
    overlap, least, most, push, rate = springs
    for i in range(len(push)):
        overlap[i] -= t * rate[i]
    for i in range(len(push)):
        clipped = min(max(overlap[i], least[i]), most[i])
        rate[i], push[i] = clipped - push[i], clipped


@inner
def _catch_up(space: Workspace, has_moved: bool) -> tuple[float, float, bool]:
    """Bring every spring up to date and list it, with the change of its push as its RATE.

    Returns the root mean square of how far they have moved, the sum of the squared pushes, and
    whether any push has changed.
    """
    run, facets = space.run[0], space.facets
    searched, size, moved = run.listed, run.size, facets[RATE]
    overlap, least, most, push = facets[OVERLAP], facets[LEAST], facets[MOST], facets[PUSH]
    list_facets(space, 0, size)
    if has_moved and searched < size:
        find_rates(space, TRAVEL)
    else:
        clear(moved[:size])
    squares = pushed = changed = 0.0
    for k in range(searched):  # exactly as the searches left them
        i = unsigned(space.lists[SEARCHED, k])
        squares += (overlap[i] - facets[NEAR, k]) ** 2
        overlap[i], push[i], moved[i] = facets[NEAR, k], facets[NEAR + 3, k], 0.0
    for k in range(size):
        squares += moved[k] * moved[k]
        overlap[k] -= moved[k]
    for k in range(size):
        clipped = min(max(overlap[k], least[k]), most[k])
        moved[k], push[k] = clipped - push[k], clipped
        pushed, changed = pushed + clipped * clipped, changed + abs(moved[k])
    return np.sqrt(squares / size), pushed, changed > 0


@inner
def _list_near(space: Workspace, margin: float) -> float:
    """List the springs within this margin of play. Returns the others' squared pushes."""
    run, facets, searched = space.run[0], space.facets, space.lists[SEARCHED]
    count = bounds = 0
    others = 0.0
    for i in range(run.size):
        overlap = facets[OVERLAP, i]
        is_far = max(facets[LEAST, i] - overlap, overlap - facets[MOST, i]) > margin
        searched[unsigned(count)] = i
        count += not is_far
        bounds += (not is_far) & (i < run.bounds)
        others += facets[PUSH, i] ** 2 if is_far else 0.0
    for k in range(count):
        space.lists[LISTED, k] = searched[k]
        for field in range(4):
            facets[NEAR + field, k] = facets[OVERLAP + field, unsigned(searched[k])]
    run.listed, run.listed_bounds = count, bounds
    return others
