"""The sphere method: centre a ball, descend from its centre, repeat with a smaller ball.

To find a centre, a soft ball settles under the pull of the cost. It may overlap facets, which push
back like springs. One centring's multipliers are held over to the next, so the overlaps vanish and
the multipliers tend to the duals. This is the augmented Lagrangian method on the paper's Result 5:
minimise c.x subject to A x >= b + radius.
"""

import numpy as np

from insphere._rows.vectors import dot, norm, set_multiple
from insphere._runtime.compile import inner, kernel
from insphere._runtime.team import PARTS, claim, finish, is_wanted, posted
from insphere._sphere.ball import descend, guess_next_centre, measure_ball
from insphere._sphere.multipliers import largest_push, load_springs, update_multipliers
from insphere._sphere.products import SCAN, do_part
from insphere._sphere.scan import pass_part, sum_resting
from insphere._sphere.schedule import (
    LONG_PROX_STEP,
    SLACK_ROUNDING,
    after_ball,
    after_move,
    after_point,
    after_sample,
    after_settling,
)
from insphere._sphere.search import come_to_rest
from insphere._sphere.smoothing import (
    FIRST_IN_PLAY,
    SOFT_SHARE,
    after_soft_centring,
    goes_on_with_sample,
    want_in_play,
)
from insphere._sphere.state import (
    CENTRE,
    COST,
    HELD,
    IS_FREE,
    LOWEST,
    MOVE,
    POINT,
    SCALE,
    SQUARED_SCALE,
    State,
    Workspace,
)
from insphere._sphere.trail import record, write_answer
from insphere._sphere.working_set import (
    FIRST_TRUST_RADIUS,
    admit_found,
    choose_first_set,
    is_in_the_way,
    reveal_all_rows,
)

# Why `advance` has returned: it has done the iterations asked of it; the last has left only
# rounding to gain; the point or the multipliers are running away; or it stopped within a centring.
ITERATED, SETTLED, STRAYING, PAUSED, NEEDS_ROOM = range(5)
# A point or multipliers this large are more likely to be on a ray than near an optimum.
FARTHEST = 1e4
# The optimum may be the origin, so rounding is measured as if the point were at least this long.
LEAST_LENGTH = 1e-2
# Updates leave their rounding in the resting rows' pull, so it is summed afresh this often.
FRESH_EVERY = 12


@kernel
def advance(state: State, iterations: int) -> tuple[int, int, float, int]:
    """Returns why it stopped, and the totals of iterations, work and line searches.

    Stopping changes nothing, so a run is the same however often it is watched.
    """
    space, run = state.space, state.space.run[0]
    if not run.work:
        _begin(space)
    event, last = ITERATED, run.iterations + iterations
    while event == ITERATED and run.iterations < last:
        event = _centre(state)
        if event == ITERATED and run.is_sampling:
            _after_sample(state)
        elif event == ITERATED:
            if run.radius:
                measure_ball(space)
            if run.is_inside:
                descend(state)
            record(state)
            event = _outcome(space)
            _shrink(space)
    if event == SETTLED:
        write_answer(state)
    return event, run.iterations, run.work, run.line_searches


@inner
def _centre(state: State) -> int:
    """Settle among the working set and scan the other rows, until none is in the way."""
    space, run = state.space, state.space.run[0]
    while run.work < run.pause_at:
        if run.is_stale and not run.is_under_way:
            sum_resting(state)
        if not admit_found(state):
            return NEEDS_ROOM
        if run.is_unseen:
            choose_first_set(state)
            continue
        load_springs(space)
        if not come_to_rest(space):
            continue
        overlap = largest_push(space)
        if not is_in_the_way(state, overlap):
            update_multipliers(space, overlap)
            set_multiple(space.vectors[LOWEST], 1.0, space.vectors[CENTRE])
            set_multiple(space.vectors[POINT], 1.0, space.vectors[CENTRE])
            run.is_inside = False
            return ITERATED
    return PAUSED


@inner
def _shrink(space: Workspace) -> None:
    """Get ready for a smaller ball, or for stiffer springs."""
    run, centre, radius = space.run[0], space.vectors[CENTRE], space.run[0].radius
    after_move(run, norm(space.vectors[MOVE]))
    if run.soft_rows:
        after_soft_centring(space)
    elif not radius:
        after_point(run)
    else:
        after_ball(run, norm(centre), dot(space.vectors[COST], centre))
        if run.is_inside:
            guess_next_centre(space, radius)
        elif not run.radius and not run.has_been_inside:
            for k in range(run.size):  # opposite facets have been squeezing the ball ever harder
                space.facets[HELD, k] = 0.0


@inner
def _after_sample(state: State) -> None:
    run = state.space.run[0]
    if not run.soft_rows:
        after_sample(run)
    elif goes_on_with_sample(state.space):
        return
    reveal_all_rows(state)


@inner
def _outcome(space: Workspace) -> int:
    """Count an iteration, and say how it has gone."""
    run, length = space.run[0], norm(space.vectors[CENTRE])
    change = max(run.overlap, norm(space.vectors[MOVE]) / run.prox_step)
    is_settled = not run.radius and change <= SLACK_ROUNDING * max(length, LEAST_LENGTH)
    run.iterations += 1
    run.is_stale = run.may_rest and (is_settled or run.iterations % FRESH_EVERY == 0)
    if is_settled:
        after_settling(run)
        return SETTLED
    return ITERATED if max(length, run.total_multiplier / run.width) < FARTHEST else STRAYING


@inner
def _begin(space: Workspace) -> None:
    """POINT and COST come in the model's units."""
    run, vectors = space.run[0], space.vectors
    run.least_scale = np.inf
    for j in range(run.width):
        scale = vectors[SCALE, j]
        run.least_scale = min(run.least_scale, scale)
        vectors[POINT, j], vectors[COST, j] = vectors[POINT, j] / scale, vectors[COST, j] * scale
        vectors[SQUARED_SCALE, j], vectors[IS_FREE, j] = scale * scale, 1.0
    run.unit = max(run.least_unit, norm(vectors[COST])) or 1.0
    set_multiple(vectors[COST], 1 / run.unit, vectors[COST])
    run.overlap = run.best_objective = run.least_slack = np.inf
    run.bound, run.long_prox_step = -np.inf, LONG_PROX_STEP
    run.trust_radius = np.inf if run.is_whole else FIRST_TRUST_RADIUS
    run.work, run.clearance, run.softness, run.soft_share = 1.0, -np.inf, 1.0, SOFT_SHARE
    if run.soft_rows:
        first = run.soft_rows / run.weight if run.is_sampling else FIRST_IN_PLAY * run.band
        want_in_play(run, first, 0.0, np.inf)


@kernel
def serve(state: State) -> None:
    """Help with the jobs that `advance` posts, until dismissed."""
    board = state.space.board
    while is_wanted(board):
        part = claim(board)
        if part >= 0:
            if posted(board) < SCAN:
                do_part(state.space, posted(board), part, board[PARTS])
            else:
                pass_part(state, posted(board), part, board[PARTS])
            finish(board)
