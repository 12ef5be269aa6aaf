"""The ball at the end of a centring, and the descent step (§4) from its centre."""

import numpy as np

from insphere._rows.krylov import move_onto
from insphere._rows.vectors import add_multiple, clear, distance, dot, norm, set_multiple
from insphere._runtime.compile import inner, routine
from insphere._sphere.multipliers import measure_overlaps
from insphere._sphere.products import find_rates, list_facets
from insphere._sphere.scan import scan
from insphere._sphere.schedule import SLACK_ROUNDING
from insphere._sphere.state import (
    CENTRE,
    COST,
    DIRECTION,
    GRADIENT_CHANGE,
    IS_FREE,
    IS_WALL,
    LISTED,
    LOWEST,
    NEAR,
    OFFSET,
    OVERLAP,
    OWNERS,
    POINT,
    PREVIOUS_CENTRE,
    RATE,
    STEP,
    State,
    Workspace,
)

# The paper's ε: a step stops short of the boundary by at least this share of its length.
CLEARANCE = 1e-6
# Where nothing is in the way, a step goes this many times the point's length.
OPEN_STEP = 1e3
# The next centre is first sought at most this many times as far off as the descent went. Further
# along, a line of centres that has turned would leave it deep among stiff springs.
FARTHEST_GUESS = 10.0


@inner
def measure_ball(space: Workspace) -> None:
    """Put CENTRE on the equalities, if that may leave it inside, and find its least slack."""
    run, centre = space.run[0], space.vectors[CENTRE]
    run.fit, run.is_inside = _least_slack(space), False
    if not run.fit > 0:
        return
    set_multiple(space.vectors[STEP], 1.0, centre)
    is_on_flat = _keep_to_flat(space, CENTRE, 1.0)
    run.least_slack -= distance(centre, space.vectors[STEP])
    measure_overlaps(space, 0)  # afresh, since a claim to be inside is taken on trust
    run.fit = _least_slack(space) if is_on_flat else 0.0
    run.is_inside = run.fit > SLACK_ROUNDING * norm(centre)


@routine
def _least_slack(space: Workspace) -> float:
    run, facets, overlap = space.run[0], space.facets, -np.inf
    for k in range(run.size):
        overlap = max(overlap, facets[OVERLAP, k] if facets[IS_WALL, k] else overlap)
    return min(run.radius - overlap, run.least_slack)


@routine
def _keep_to_flat(space: Workspace, which: int, of_offsets: float) -> bool:
    """Project a point onto the equalities; or with none `of_offsets`, a direction along them."""
    run, facets, vector = space.run[0], space.facets, space.vectors[which]
    for k in range(run.bounds):
        if not facets[IS_WALL, k]:
            column = space.lists[OWNERS, k] + run.width
            vector[column], space.vectors[IS_FREE, column] = of_offsets * facets[OFFSET, k], 0.0
    list_facets(space, run.bounds, run.permanent)
    for k in range(run.listed):
        facets[NEAR, k] = of_offsets * facets[OFFSET, run.bounds + k]
    rows, room = space.lists[LISTED][: run.listed], (facets[RATE], space.vectors[GRADIENT_CHANGE])
    return move_onto(space.normals, rows, facets[NEAR], space.vectors[IS_FREE], vector, room)


@inner
def descend(state: State) -> None:
    """Set LOWEST: the lower of the steps along -c and along the line of centres."""
    space, run = state.space, state.space.run[0]
    vectors, move = space.vectors, space.vectors[STEP]
    centre, direction, lowest = vectors[CENTRE], vectors[DIRECTION], vectors[LOWEST]
    clear(move)
    set_multiple(lowest, 1.0, centre)
    # The working set chooses the move, so that only one has to be tried on all rows.
    for way in range(1 + run.has_been_inside):
        set_multiple(direction, -1.0, vectors[PREVIOUS_CENTRE if way else COST])
        add_multiple(direction, 1.0 * way, centre)
        is_on_flat = _keep_to_flat(space, DIRECTION, 0.0)
        slope = dot(vectors[COST], direction)
        if is_on_flat and slope < 0:
            step = _longest_step(space, OPEN_STEP * (1 + norm(centre)) / norm(direction))
            if step * slope < dot(vectors[COST], move):
                set_multiple(move, step, direction)
    # δ is concave, so stopping short by a share of the move leaves that share of the radius.
    rounding = SLACK_ROUNDING * (norm(centre) + norm(move))
    share = max(0.0, 1 - max(CLEARANCE, rounding / run.fit))
    if norm(move) > run.least_slack:
        add_multiple(lowest, 1.0, move)
        beyond = scan(state, LOWEST, run.width, run.radius, 0.0)
        share *= run.least_slack / (run.least_slack - min(beyond, 0.0))
        set_multiple(lowest, 1.0, centre)
    add_multiple(lowest, share, move)


@inner
def _longest_step(space: Workspace, limit: float) -> float:
    """How far the centre can go along DIRECTION before it meets a wall of the working set."""
    run, facets, fastest = space.run[0], space.facets, 1 / limit
    list_facets(space, 0, run.size)
    find_rates(space, DIRECTION)
    for k in range(run.size):
        closing = facets[RATE, k] / (facets[OVERLAP, k] - run.radius)
        fastest = max(fastest, closing if facets[IS_WALL, k] else 0.0)
    return 1 / fastest


@inner
def guess_next_centre(space: Workspace, radius: float) -> None:
    """While the same facets touch, the centre moves in a line as the radius falls (Result 3).

    `radius` is that of the ball just found, which is inside.
    """
    run, vectors = space.run[0], space.vectors
    centre, previous = vectors[CENTRE], vectors[PREVIOUS_CENTRE]
    if run.inside_radius > radius:
        most = (
            FARTHEST_GUESS * distance(vectors[LOWEST], centre) / (distance(centre, previous) or 1.0)
        )
        ahead = min((radius - run.radius) / (run.inside_radius - radius), most)
        for j in range(run.width):
            vectors[POINT, j] += ahead * (centre[j] - previous[j])
    set_multiple(previous, 1.0, centre)
    run.inside_radius = radius
