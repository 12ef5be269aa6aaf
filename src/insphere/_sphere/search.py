"""Let a soft ball come to rest among the working set, by exact line searches along BFGS directions.

This minimises, over the move e,

    (net.e + e.Q.e / 2) / stiffness + prox |e|² / 2
        + the energy of each spring at (overlap - normal.e).

The searches skip the springs that are far from play. Those are brought up to date now and then,
and always at the end, so a wrong guess costs a few searches but no accuracy.
"""

import numpy as np

from insphere._model.engine import BURST
from insphere._rows.vectors import add_multiple, clear, dot, norm, set_multiple
from insphere._runtime.compile import inner, routine
from insphere._sphere.curvature import (
    BATCH,
    IS_ROOT,
    RECENT,
    STORED,
    complete,
    growth_after,
    learn,
    repair,
    restart,
    start_batch,
)
from insphere._sphere.products import (
    APPLY_H,
    MERGE_H,
    add_bend,
    find_bend,
    find_rates,
    share,
    sum_pushes,
)
from insphere._sphere.root import CACHED_ROOT, LARGEST_ROOT, learn_root
from insphere._sphere.schedule import InnerTolerance, inner_tolerance, most_searches
from insphere._sphere.springs import catch_up, list_near, listed_springs, press, step_length
from insphere._sphere.state import (
    CENTRE,
    DIRECTION,
    GRADIENT,
    GRADIENT_CHANGE,
    MOVE,
    NEAR,
    NET,
    POINT,
    PUSH,
    STEP,
    TRAVEL,
    Workspace,
)

# A search passes over the springs and the unknowns about this many times.
PASSES_PER_SEARCH = 30
# Each burst begins by computing the gradient afresh, which a few searches must repay.
FEWEST_SEARCHES = 4
# If H has this many times the entries that a search otherwise reads, limited memory is tried first,
# until one round has taken this many searches for each unknown.
DEAR_BASE, LIMITED_SEARCHES = 0.3, 0.3
# A list of near springs lasts for this many searches; the first, which holds them all, for fewer.
LIST_LIFE, FIRST_LIFE = 12, 3
# It allows this many times the travel under the last one, but grows by no more than this factor.
# Both must exceed 1, or a step that does not fit would never be taken.
SPAN_OF_TRAVEL, MOST_SPAN_GROWTH = 1.5, 4.0


@inner
def come_to_rest(space: Workspace) -> bool:
    """A burst of searches, which moves CENTRE. Returns whether the ball is then at rest."""
    run, curvature, vectors = space.run[0], space.curvature, space.vectors
    on_springs, counts = 2 * run.entries + PASSES_PER_SEARCH * run.size, curvature.counts
    budget = stop = most_searches(run)
    if counts[STORED] < len(curvature.base):
        is_cached = run.width <= CACHED_ROOT
        is_dear = not is_cached and curvature.base.size > DEAR_BASE * on_springs
        stop = int(LIMITED_SEARCHES * run.width) if is_dear else 0
        if run.round_searches >= stop:
            restart(curvature, len(curvature.base), counts[RECENT], is_cached)
            stop = budget
    on_unknowns = (1 + counts[IS_ROOT]) * counts[STORED] ** 2
    on_unknowns += (2 * BATCH + PASSES_PER_SEARCH) * run.width + space.quadratic.work
    burst = max(FEWEST_SEARCHES, BURST // (on_springs + on_unknowns))
    burst = min(burst, stop - run.round_searches)
    searches, passes = _search(space, burst)
    set_multiple(vectors[CENTRE], 1.0, vectors[POINT])
    add_multiple(vectors[CENTRE], 1.0, vectors[MOVE])
    run.work += passes * on_springs + (searches + 1) * on_unknowns
    run.line_searches += searches
    run.searches += searches
    run.round_searches += searches
    if run.round_searches < budget and searches == burst:
        return False
    if run.round_searches >= budget and not counts[IS_ROOT]:  # rounding has probably spoilt H
        restart(curvature, counts[STORED], 0, 0 < counts[STORED] <= LARGEST_ROOT)
    run.round_searches = 0
    return True


@inner
def _search(space: Workspace, budget: int) -> tuple[int, float]:
    """Returns the number of searches, and of passes over all the springs."""
    run, vectors, product = space.run[0], space.vectors, space.sums[0]
    g, travel, push = vectors[GRADIENT], vectors[TRAVEL], space.facets[PUSH][: run.size]
    tolerance = inner_tolerance(run, 1 + norm(vectors[CENTRE]))
    set_multiple(g, 1 / run.stiffness, vectors[NET])
    add_multiple(g, tolerance.prox, vectors[MOVE])
    find_bend(space, MOVE, 1 / run.stiffness)
    add_bend(space, g, 1.0)
    clear(travel)
    clear(push)
    searches, passes, span, life = 0, 0.0, np.inf, FIRST_LIFE
    run.listed = 0
    while True:
        catch_up(space, norm(travel))
        sum_pushes(space)
        add_multiple(g, 1.0, product)
        if not passes or norm(product):
            _turn(space, 0.0)
        clear(travel)
        passes += 1
        if searches == budget or _is_done(space, tolerance, dot(push, push)):
            return searches, passes
        others, life = list_near(space, span), min(budget - searches, life)
        made, span = _search_listed(space, tolerance, life, span, others)
        searches, life, span = searches + made, LIST_LIFE, SPAN_OF_TRAVEL * span
        passes += made * run.listed / max(run.size, 1)


@inner
def _search_listed(
    space: Workspace, tolerance: InnerTolerance, budget: int, span: float, others: float
) -> tuple[int, float]:
    """Search among the listed springs, while the travel stays within the span.

    Returns the number of searches, and how far the last of them would have taken the travel.
    """
    run, vectors, springs = space.run[0], space.vectors, listed_springs(space, NEAR)
    g, d, travel = vectors[GRADIENT], vectors[DIRECTION], vectors[TRAVEL]
    far = 0.0
    for searches in range(budget):
        if searches and _is_done(space, tolerance, others + dot(springs.push, springs.push)):
            return searches, far
        slope, speed = dot(g, d), dot(d, d)
        find_rates(space, DIRECTION)
        bent = find_bend(space, DIRECTION, 1 / run.stiffness)
        t = step_length(springs, slope, tolerance.prox * speed + max(bent, 0.0))
        t = min(t, run.trust_radius / np.sqrt(speed))
        far = np.sqrt(abs(dot(travel, travel) + t * (2 * dot(travel, d) + t * speed)))
        if far > span and run.listed < run.size:
            return searches, min(far, MOST_SPAN_GROWTH * span) if span else np.inf
        _step(space, t, tolerance.prox)
        add_multiple(travel, 1.0, vectors[STEP])
        _turn(space, t)
    return budget, far


@inner
def _step(space: Workspace, t: float, prox: float) -> None:
    """Go t times DIRECTION, for which the listed springs have their rates, and BENT is set."""
    vectors, step, change = space.vectors, space.vectors[STEP], space.vectors[GRADIENT_CHANGE]
    press(listed_springs(space, NEAR), t)
    sum_pushes(space)
    set_multiple(step, t, vectors[DIRECTION])
    add_multiple(vectors[MOVE], 1.0, step)
    set_multiple(change, prox, step)
    add_bend(space, change, t)
    add_multiple(change, 1.0, space.sums[0])
    add_multiple(vectors[GRADIENT], 1.0, change)


@routine
def _turn(space: Workspace, t: float) -> None:
    """Set DIRECTION to -H g, after learning from the step of t along it, if t is not 0."""
    vectors, curvature, product = space.vectors, space.curvature, space.sums[0]
    g, d, step, change = (
        vectors[GRADIENT],
        vectors[DIRECTION],
        vectors[STEP],
        vectors[GRADIENT_CHANGE],
    )
    growth = growth_after(curvature, t)
    if curvature.counts[IS_ROOT]:
        learn_root(curvature, growth, t, step, change, g, d)
        return
    if t and curvature.counts[RECENT] == BATCH:
        share(space, MERGE_H)
        start_batch(curvature, change, g, d)
    share(space, APPLY_H)
    complete(curvature, g, product)
    if t:
        learn(curvature, growth, step, change, g, product, d)
    else:
        set_multiple(d, -1.0, product)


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
    # In a thin polytope a slight slope goes a long way (Eckstein and Silva's relative error).
    # The dual form's overlaps can be tiny while x is far off, so there that would cost too much.
    is_flat = net * moved <= gained or space.run[0].is_elastic
    return small and is_flat and -dot(g, d) <= tolerance.leftover * gained
