"""Which rows a centring works on: those near the ball. A scan checks the rest."""

import numpy as np

from insphere._rows.sampling import chance
from insphere._rows.sides import at, price_of
from insphere._rows.stored import SPARSE_ENTRY_COST, entry, extent, unsigned
from insphere._rows.vectors import clear, distance, norm, select
from insphere._runtime.compile import inner
from insphere._sphere.scan import resting_multiplier, resting_side, scan
from insphere._sphere.schedule import SLACK_ROUNDING, after_sample
from insphere._sphere.smoothing import middle
from insphere._sphere.state import (
    ABOVE,
    BELOW,
    BETWEEN,
    CENTRE,
    CLEAR_UNTIL,
    FACTOR,
    HELD,
    HIGH,
    IS_SOFT,
    IS_WALL,
    LEAST,
    LOW,
    MEMBER,
    MOST,
    MOVE,
    NEAR,
    NEEDED,
    OFFSET,
    OVERLAP,
    OWNERS,
    POINT,
    PRUNED,
    PUSH,
    RATE,
    RESTING,
    SCALE,
    SCANNED,
    SEARCHED,
    SIGN,
    UNIT,
    State,
    Workspace,
)

# Rows for each unknown: kept besides those in play, and added by a scan.
KEPT_ROWS, ADDED_ROWS = 1.5, 0.25
# A scan may also add this share of the rows in play. With a ball, many rows in play are a sign of
# ties or of a fine grid, not of rows still to be found, so the share is the second.
GROWTH, GROWTH_WITH_BALL = 0.7, 0.1
# A set of this many times the soft rows that are meant to be in play is worth a scan, to prune it.
CROWDED = 10.0
# After this many rounds in one centring the working set only grows, so that it cannot cycle.
PRUNED_ROUNDS = 5
# A set may fail to hold the ball, so a trust radius limits the move: this long at first, and then
# this many times the last move. The last two are the most that it changes by.
FIRST_TRUST_RADIUS, TRUST_OF_MOVE, EXPANSION, CONTRACTION = 3.0, 10.0, 4.0, 0.1
# A sample that lets the ball go this far has missed some rare rows, and is given up. To come back
# would leave the point far out along any direction that no row sees, with few digits to spare.
OPEN_SAMPLE = 40.0
# A move that the trust radius cut short may, by rounding, be only this share of it.
AT_TRUST_RADIUS = 1 - 1e-9
# A row outside the working set may overlap a ball by this many times the largest overlap within it.
UNSEEN_OF_OVERLAP = 2.5
# Rows that are sure to be drawn leave more room for the others. This is allowed for this often.
SAMPLE_ADJUSTMENTS = 3
# A slack that no ball comes near, though its square is finite.
FAR_OFF = 1e100


@inner
def choose_first_set(state: State) -> None:
    """The band of soft rows nearest to a kink. Or else rows from all over, and the nearest."""
    run = state.space.run[0]
    is_drawing = run.soft_rows > 0 and run.is_sampling
    run.is_sorting = run.soft_rows > 0 and not is_drawing
    run.is_stale |= run.is_sorting
    scan(state, POINT, 1 if is_drawing else run.band, np.inf, 0.0 if run.soft_rows else np.inf)
    if is_drawing:
        _draw_soft_rows(state)
    run.is_unseen, run.trust_radius = False, FIRST_TRUST_RADIUS


@inner
def _draw_soft_rows(state: State) -> None:
    """Each with a chance in proportion to its pull, and hide the others from the scans.

    So a penalty, or the only row of a rare category, is never missed, and dust is never drawn.
    """
    run, factors = state.space.run[0], state.screening[FACTOR]
    wanted, run.least_pull = run.soft_rows / run.weight, np.inf
    for _ in range(SAMPLE_ADJUSTMENTS):
        total = certain = 0.0
        for row in range(run.height):
            pull = price_of(state.rows, row) / factors[row]
            total += pull if pull < run.least_pull else 0.0
            certain += pull >= run.least_pull
        run.least_pull = total / max(wanted - certain, wanted / 2) or run.least_pull
    owed, draws, run.found, run.clearance = chance(0), 0, 0, -np.inf
    for row in range(run.height):
        price = price_of(state.rows, row)
        share = price / (factors[row] * run.least_pull)
        owed -= share if share < 1 else 0.0
        if (share >= 1 or owed < 0) and run.found < len(state.found):
            state.found[run.found], state.arrivals[run.found] = row, np.nan
            run.found += 1
        if owed < 0:  # one row from each stretch of shares that add up to 1
            owed, draws = owed + 1 - chance(draws) + chance(draws + 1), draws + 1
        if price:
            state.screening[CLEAR_UNTIL, row] = np.inf


@inner
def is_in_the_way(state: State, overlap: float) -> bool:
    """Whether the ball, at rest with this largest push, must settle again among more rows."""
    space, run = state.space, state.space.run[0]
    centre, moved = space.vectors[CENTRE], norm(space.vectors[MOVE])
    if run.is_whole:
        return False
    escaped = moved > AT_TRUST_RADIUS * run.trust_radius
    least = run.clearance - distance(centre, space.vectors[SCANNED])
    is_crowded = run.soft_rows > 0 and run.size - run.permanent > CROWDED * run.in_play
    if not escaped and least < run.radius and run.set_was_good and 0 < run.radius < overlap:
        # The set itself puts the centre outside, so the scan can wait for the next one.
        least, run.set_was_good = run.radius - overlap, False
    elif escaped or least < run.radius or (is_crowded and not run.rounds):
        in_play = _find_margins(space)
        growth = GROWTH_WITH_BALL if run.radius or run.has_been_inside else GROWTH
        wanted = max(int(ADDED_ROWS * run.width) + run.spare // 2, int(growth * in_play))
        least = scan(state, CENTRE, wanted, np.inf, run.radius)
        run.set_was_good = least > -overlap
        # Far from where it belongs, the ball is no guide to the rows that it will need.
        if run.rounds < PRUNED_ROUNDS and not escaped and run.weight == 1:
            _prune(state, in_play + int(max(KEPT_ROWS * run.width, 2 * run.in_play)))
    run.least_slack, run.rounds = least, run.rounds + 1
    allowed = UNSEEN_OF_OVERLAP * overlap if run.radius else 0.1 * SLACK_ROUNDING * norm(centre)
    if escaped and run.is_sampling and not run.soft_rows and run.trust_radius > OPEN_SAMPLE:
        after_sample(run)
        reveal_all_rows(state)
        run.is_under_way, run.trust_radius = False, FIRST_TRUST_RADIUS
    elif escaped:
        run.trust_radius *= EXPANSION
    elif not run.radius - least > allowed:
        run.trust_radius = max(TRUST_OF_MOVE * moved, CONTRACTION * run.trust_radius)
        run.trust_radius = max(run.trust_radius, SLACK_ROUNDING)
        return False
    return True


@inner
def _find_margins(space: Workspace) -> int:
    """As each RATE, how far the point must move to bring that facet's row into play.

    It is negative for a row in play: one that responds, or whose multiplier has changed. Returns
    the number of those.
    """
    run, facets, owners, in_play = space.run[0], space.facets, space.lists[OWNERS], 0
    for k in range(run.permanent, run.size):
        overlap = facets[OVERLAP, k]
        margin = max(facets[LEAST, k] - overlap, overlap - facets[MOST, k])
        margin = -1.0 if facets[PUSH, k] else margin
        margin /= np.sqrt(run.softness) if facets[IS_SOFT, k] else 1.0
        in_play += margin < 0
        if k > run.permanent and owners[k - 1] == owners[k]:
            margin = facets[RATE, k - 1] = min(margin, facets[RATE, k - 1])
        facets[RATE, k] = margin
    return in_play


@inner
def _prune(state: State, count: int) -> None:
    """Keep about this many facets, besides the permanent ones. The others are put to rest.

    A needed row stays however far off it is: it may be one of the few that see some rare feature.
    """
    space, run = state.space, state.space.run[0]
    facets, owners, normals, kept = space.facets, space.lists[OWNERS], space.normals, run.permanent
    if count >= run.size - kept:
        return
    for k in range(run.size - kept):
        facets[NEAR, k] = facets[RATE, kept + k]
    edge = max(select(facets[NEAR], space.lists[SEARCHED], run.size - kept, count), 0.0)
    end = extent(normals, kept)[0]
    for k in range(run.permanent, run.size):
        start, entries = extent(normals, k)
        if facets[RATE, k] > edge and state.standings[owners[k]] != NEEDED:
            state.standings[owners[k]] = PRUNED
            _put_to_rest(state, k, start, entries)
            continue
        for p in range(entries):
            space.packed[unsigned(end + p)] = space.packed[unsigned(start + p)]
        if len(normals.starts):
            for p in range(entries):
                normals.columns[unsigned(end + p)] = normals.columns[unsigned(start + p)]
            normals.starts[kept] = end
        for field in range(NEAR):
            facets[field, kept] = facets[field, k]
        owners[kept], kept, end = owners[k], kept + 1, end + entries
    if len(normals.starts):
        normals.starts[kept] = end
    run.size = run.loaded = kept
    run.clearance = min(run.clearance, edge - SLACK_ROUNDING * norm(space.vectors[CENTRE]))


@inner
def _put_to_rest(state: State, k: int, start: int, entries: int) -> None:
    space, facets = state.space, state.space.facets
    row, pull = space.lists[OWNERS, k], facets[HELD, k] / facets[UNIT, k]
    if state.places[row] == MEMBER:
        state.places[row] = BETWEEN
    if facets[OVERLAP, k] >= facets[MOST, k]:
        state.places[row] = BELOW if facets[SIGN, k] > 0 else ABOVE
    elif not facets[IS_WALL, k]:
        state.places[row] = ABOVE
    state.screening[CLEAR_UNTIL, row] = space.run[0].travelled + facets[RATE, k]
    space.run[0].resting_value += pull * facets[OFFSET, k]
    for p in range(entries if pull else 0):
        j, value = entry(space.normals, start, p)
        space.vectors[RESTING, j] -= pull * value


@inner
def reveal_all_rows(state: State) -> None:
    """Scans have seen only a sample. Rows that have been cut from the set's end leave it."""
    run, owners = state.space.run[0], state.space.lists[OWNERS]
    for row in range(run.height):
        state.places[row], state.screening[CLEAR_UNTIL, row] = BETWEEN, -np.inf
    for k in range(run.bounds, run.size):
        state.places[owners[k]], state.screening[CLEAR_UNTIL, owners[k]] = MEMBER, np.inf
    run.is_sampling, run.set_was_good, run.is_unread = False, False, not run.soft_rows
    run.least_pull, run.clearance = 0.0, -np.inf
    run.found = 0 if run.is_unseen else run.found


@inner
def admit_found(state: State) -> bool:
    """Take the rows that have been found into the set. False if it has run out of room."""
    space, run = state.space, state.space.run[0]
    while run.admitted < run.found:
        row, entries = state.found[run.admitted], 0
        if row >= 0:
            is_dense = not len(space.normals.starts)
            entries = run.width if is_dense else extent(state.matrix, row)[1]
        end = extent(space.normals, max(run.size, run.bounds))[0]
        if run.size + 2 > space.facets.shape[1] or end + 2 * entries > len(space.packed):
            return False
        if row < 0 or run.is_whole or state.places[row] != MEMBER:
            _admit(state, row, state.arrivals[run.admitted])
        run.admitted += 1
    end = extent(space.normals, run.size)[0]
    run.entries = SPARSE_ENTRY_COST * (run.bounds + end) if len(space.normals.starts) else end
    return True


@inner
def _admit(state: State, row: int, multiplier: float) -> None:
    space, run, facets = state.space, state.space.run[0], state.space.facets
    sides, i = (state.rows, row) if row >= 0 else (state.columns, row + run.width)
    weight = 1.0
    if row >= 0 and run.least_pull and price_of(sides, i):
        weight = max(1.0, run.least_pull * state.screening[FACTOR, row] / price_of(sides, i))
    lower, upper = at(sides.lower, i), at(sides.upper, i)
    below, above = weight * at(sides.below, i), weight * at(sides.above, i)
    resting, is_wall, is_light = 0.0, lower != upper, run.soft_rows > 0 and row >= 0
    if row >= 0 and not run.is_whole:
        # A row that outpulls the sampling error of all the others, as a penalty may, is stiff.
        noise = run.unit * np.sqrt(run.width / max(run.soft_rows, 1))
        is_light = is_light and price_of(sides, i) <= noise * state.screening[FACTOR, row]
        resting = resting_multiplier(state, row) / run.unit
        run.resting_value -= resting * resting_side(state, row) if resting else 0.0
        state.places[row], state.screening[CLEAR_UNTIL, row] = MEMBER, np.inf
    for side in range(1 + is_wall):
        k, sign, offset = run.size, 1.0 - 2 * side, -upper if side else lower
        if offset == -np.inf:
            continue
        low, high = 0.0 if is_wall else -above, above if side else below
        is_soft = is_light and (high < np.inf or -np.inf < low < 0)
        size = np.sqrt(run.softness) if is_soft else 1.0
        if row < 0:
            factor = 1 / space.vectors[SCALE, i]
        else:
            factor, resting = _pack(state, row, sign * size, resting), 0.0
            if not run.is_whole:
                state.screening[FACTOR, row] = factor / size if factor else np.inf
        space.lists[OWNERS, k], facets[SIGN, k], facets[OFFSET, k] = row, sign, offset * factor
        facets[IS_WALL, k], facets[IS_SOFT, k], facets[UNIT, k] = (
            is_wall,
            is_soft,
            factor * run.unit,
        )
        facets[LOW, k], facets[HIGH, k] = low, high
        held = middle(facets, k) if np.isnan(multiplier) else sign * multiplier
        facets[HELD, k], run.size = min(max(held, low), high), k + 1
        if factor == 0:  # a row of zeros is near no point, and matters only if it is not met
            facets[UNIT, k], facets[IS_SOFT, k] = run.unit, is_soft and offset > 0
            facets[OFFSET, k] = -FAR_OFF if is_wall and offset <= 0 else offset


@inner
def _pack(state: State, row: int, size: float, resting: float) -> float:
    """Store the row as the next normal, at this size, and take its resting pull out of RESTING.

    Returns the factor that its scaled entries needed, or 0 if it has none.
    """
    space, normals, k = state.space, state.space.normals, state.space.run[0].size
    (start, entries), end, squares = extent(state.matrix, row), extent(normals, k)[0], 0.0
    is_sparse = len(normals.starts) > 0
    packed, count = space.packed[end:], 0 if is_sparse else normals.width
    if entries < count:
        clear(packed[:count])
    scale, pull = space.vectors[SCALE], space.vectors[RESTING]
    for p in range(entries):
        j, value = entry(state.matrix, start, p)
        value *= scale[j]
        squares += value * value
        pull[j] += resting * value
        packed[unsigned(count) if is_sparse else j] = value
        if is_sparse:
            normals.columns[unsigned(end + count)] = j
            count += value != 0
    if is_sparse:
        normals.starts[k + 1] = end + count
    factor = size / np.sqrt(squares) if squares else 0.0
    for p in range(count):
        packed[p] *= factor
    return abs(factor)
