"""Set up the state of a run, make room in it, and advance it."""

import math
from typing import NamedTuple

import numpy as np

from insphere._model.engine import BURST, Effort
from insphere._model.model import Weights
from insphere._model.quadratic import concave_in_search
from insphere._rows.rows import Rows
from insphere._rows.sampling import spread_out
from insphere._rows.sides import Bounds, Census
from insphere._rows.stored import NO_COLUMNS, NO_STARTS, RUN, SPARSE_ENTRY_COST, Stored, read_only
from insphere._runtime import team
from insphere._runtime.team import ThreadTeam, new_board
from insphere._sphere import state as fields
from insphere._sphere.curvature import Curvature
from insphere._sphere.loop import NEEDS_ROOM, PAUSED, advance, serve
from insphere._sphere.quadratic import Quadratic
from insphere._sphere.resume import NEW_COST, resume
from insphere._sphere.schedule import (
    ENDLESS_PROX_STEP,
    FIRST_PROX_STEP,
    STIFF_RESUMPTION,
    first_ball,
)
from insphere._sphere.smoothing import SHORT_PROX_STEP, sample_and_band
from insphere._sphere.state import RUN_FIELDS, State, Workspace
from insphere._types import Indices, Vector

# With at most this many rows for each unknown, or entries in all, the working set holds every row.
# A run that is kept repays the setting up of its scans, so its number of entries is the third.
WHOLE_ROWS, WHOLE_ENTRIES, KEPT_WHOLE_ENTRIES = 5, 8000, 1000
# Spare rows make a further scan less likely, so the dearer a scan, the more of them: one for each
# so many of the model's, between a fixed number and a number for each unknown.
ROWS_PER_SPARE, LEAST_SPARE, MOST_SPARE = 400, 20, 15
# A scan cuts the rows into this many stretches for each unknown, and a few more.
STRETCHES = 2
# A sample of hard rows has at least this many for each unknown.
SAMPLE_ROWS = 20
# A sample saves nothing if it is more than this share of the rows.
LARGEST_SAMPLE = 0.3
# With more equalities than this for each unknown, an interior is rare and a projection is dear, so
# the method does without a ball.
FEW_EQUALITIES = 0.5
# Near the optimum of a similar model, the first ball is this much smaller and stiffer than usual,
WARM_RADIUS, WARM_FIRMNESS = 1e-6, 100.0
# and with no ball the stiffness starts this high.
WARM_STIFFNESS = 10.0
# A stiffness beyond this has only been following rounding.
MOST_KEPT_STIFFNESS = 1e9
# The state remembers this many iterations, which is more than most runs take.
TRAIL = 24

NO_ROWS = np.zeros(0, np.intp)
_NO_SCANS = np.zeros(0, np.int8), np.zeros((2, 0)), np.zeros(0, np.int8)
_NO_RUNS = np.zeros((0, 0), np.intp), np.zeros((0, 0))


class Polytope(NamedTuple):
    """What a run minimises, and over what. An equality with finite costs is an elastic row."""

    cost: Vector
    matrix: Rows
    rows: Bounds
    columns: Bounds
    of_rows: Census
    of_columns: Census
    is_elastic: bool = False  # a multiplier may then rest at an end of its range that is not 0
    is_kept: bool = False  # to be resumed
    quadratic: Rows | None = None


def holds_every_row(matrix: Rows, is_kept: bool = False) -> bool:
    most = KEPT_WHOLE_ENTRIES if is_kept else WHOLE_ENTRIES
    return matrix.shape[0] <= WHOLE_ROWS * matrix.shape[1] or matrix.cost <= most


def _kind_of(polytope: Polytope) -> tuple[int, ...]:
    """What a state is laid out for."""
    matrix, soft = polytope.matrix, polytope.of_rows.soft > 0
    is_whole = holds_every_row(matrix, polytope.is_kept)
    return matrix.shape[1], matrix.threads, polytope.of_columns.facets, soft, is_whole


class SphereRun:
    """One run of the sphere method. Multipliers are numbered as rows, with the bounds before 0."""

    def __init__(
        self,
        polytope: Polytope,
        scale: Vector,
        curvature: Curvature,
        x: Vector | float,
        multipliers: Weights,
        unit: float = 0.0,
        precision: float = 0.0,
        is_warm: bool | None = None,
    ) -> None:
        """`unit` is the least length that the cost is taken to have. With a `precision`, the run
        has no ball, sample or proximal term, and its first centring goes on to that gradient."""
        self._polytope, self.scale, matrix = polytope, scale, polytope.matrix
        (height, width), soft_rows = matrix.shape, polytope.of_rows.soft
        self.iterations, self.work, self.line_searches = 0, 0.0, 0
        self._quadratic = polytope.quadratic
        self._records = np.zeros(1, RUN_FIELDS)
        self._run = run = self._records[0]
        is_whole = holds_every_row(matrix, polytope.is_kept)
        is_warm = len(multipliers.rows) > 0 if is_warm is None else is_warm
        self.is_smoothed, self.pass_work = soft_rows > 0, matrix.cost
        largest_job = max(matrix.cost // 2, curvature.base.size + min(matrix.cost, 4 * width**2))
        is_shared = matrix.threads > 1 and largest_job >= 2 * team.LEAST_PART
        self._team = ThreadTeam(matrix.threads, largest_job) if is_shared else None
        self._threads = threads = self._team.parts if self._team else 1
        run["height"], run["width"], run["threads"] = height, width, threads
        run["pause_at"], run["weight"], run["is_whole"] = BURST, 1, is_whole
        run["is_elastic"] = polytope.is_elastic
        run["bounds"] = run["permanent"] = polytope.of_columns.facets
        if unit or precision:
            run["least_unit"], run["precision"] = unit, precision
        equalities = self._choose_schedule(is_warm, precision > 0, is_whole)

        vectors = np.zeros((fields.VECTOR_COUNT, curvature.steps.shape[1]))
        vectors[fields.POINT, :width], vectors[fields.COST, :width] = x, polytope.cost
        vectors[fields.SCALE, :width] = scale
        if is_whole:
            found, scans, runs = np.arange(-width, height), _NO_SCANS, _NO_RUNS
            capacity = polytope.of_rows.facets + polytope.of_columns.facets + 2
            if soft_rows:
                run["band"] = soft_rows
        else:
            scans = np.zeros(height, np.int8), np.empty((2, height)), np.zeros(height, np.int8)
            found, capacity = self._first_rows(multipliers, *scans[:2], is_warm or precision > 0)
            runs = np.empty((threads, RUN + 1), np.intp), np.empty((threads, RUN + 1))
        if len(equalities):
            others = found[width:][~np.isin(found[width:], equalities, kind="sort")]
            found = np.concatenate([found[:width], equalities, others])
        run["found"], arrivals = len(found), self._arrivals(found, multipliers)
        board = self._team.board if self._team else new_board()
        sums = np.empty((threads, vectors.shape[1]))
        room = self._room(capacity, self._sparse_entries(capacity))
        space = Workspace(
            self._records, board, vectors, *room, curvature, Quadratic.of(polytope.quadratic), sums
        )
        model, trail = (matrix.stored, polytope.rows, polytope.columns), np.empty((TRAIL, 6))
        self.state = State(space, *model, *scans, found, arrivals, *runs, trail)
        if not is_whole:
            self.state = self._with_room_to_scan(self.state)

    def resume(self, polytope: Polytope, change: int, firmness: float = 0.0) -> bool:
        """Begin again on a changed polytope, with more rows perhaps. False if it is too unlike.

        A `firmness` is the share of its stiffness that the run is to keep, if that is not soft.
        """
        old, run, matrix = self._polytope, self._run, polytope.matrix
        stiffness = firmness and firmness * min(run["stiffness"], MOST_KEPT_STIFFNESS)
        if change > NEW_COST and polytope is not old:
            if _kind_of(polytope) != _kind_of(old):
                return False
            self.state = self._with_room_for(matrix.shape[0])._replace(
                matrix=matrix.stored, rows=polytope.rows, columns=polytope.columns
            )
            run["soft_rows"], run["pass_work"] = polytope.of_rows.soft, matrix.cost
            self._polytope, self.pass_work = polytope, matrix.cost
        resume(self.state, polytope.cost, matrix.shape[0], change)
        if stiffness > STIFF_RESUMPTION:
            run["stiffness"], run["is_resuming"] = stiffness, False
        self.iterations, self.work, self.line_searches = 0, 0.0, 0
        return True

    def advance(self, iterations: int = 1, work: float = BURST) -> tuple[int, Effort]:
        """Up to so many iterations, or about so much work. Returns why it stopped."""
        if work < BURST or not self.work:
            self._run["pause_at"] = self.work + min(work, BURST)
        last, work, searches = self.iterations + iterations, self.work, self.line_searches
        while (event := self._advance(last - self.iterations)) == NEEDS_ROOM:
            self.make_room()
        if self._quadratic and self._run["is_concave"]:
            raise concave_in_search()
        if event == PAUSED:
            self._run["pause_at"] = self.work + BURST
        return event, Effort(self.work - work, self.line_searches - searches)

    @property
    def overlap(self) -> float:
        """The most by which the latest centring has pressed a spring."""
        return float(self._run["overlap"])

    def vector(self, which: int) -> Vector:
        """In the model's units."""
        return self.state.space.vectors[which, : len(self.scale)] * self.scale

    def trail(self, first: int) -> list[list[float]]:
        """The figures of the iterations from this one on, which are among the latest."""
        return self.state.trail[first % TRAIL :][: self.iterations - first].tolist()

    def multipliers(self) -> Weights:
        """On the rows, at the end of the last iteration."""
        space, count = self.state.space, self._run["holders"]
        rows, values = space.lists[fields.HOLDERS, :count], space.facets[fields.DUAL, :count]
        order = rows.argsort()[np.count_nonzero(rows < 0) :]
        return self._with_resting(Weights(rows[order], values[order]))

    def all_multipliers(self) -> Vector:
        """On the bounds and then on the rows, zeros included."""
        space, count, width = self.state.space, self._run["holders"], len(self.scale)
        dense = np.zeros(width + self._polytope.matrix.shape[0])
        if len(self.state.places):
            dense[width:] = self._resting()
        dense[space.lists[fields.HOLDERS, :count] + width] = space.facets[fields.DUAL, :count]
        return dense

    def answer(self) -> tuple[Vector, Weights]:
        """Of a run that has just settled. The multipliers are those of the rows, in any order."""
        space, span = self.state.space, slice(self._run["bound_holders"], self._run["holders"])
        held = Weights(space.lists[fields.HOLDERS, span], space.facets[fields.RATE, span])
        return space.vectors[fields.ANSWER, : len(self.scale)], self._with_resting(held)

    def _with_resting(self, on_rows: Weights) -> Weights:
        if not len(self.state.places) or not self._may_rest:
            return on_rows
        dense = self._resting()
        dense[on_rows.rows] = on_rows.values
        return Weights.of(dense)

    def _resting(self) -> Vector:
        places = self.state.places[: self._polytope.matrix.shape[0]]
        below, above = self._polytope.rows[2:]
        if len(below) == len(above) == 1:
            return np.array([0.0, below[0], -above[0], 0.0]).take(places)
        return np.where(places == fields.BELOW, below, np.where(places == fields.ABOVE, -above, 0))

    @property
    def _may_rest(self) -> bool:
        return self.is_smoothed or self._polytope.is_elastic

    def _advance(self, iterations: int) -> int:
        if self._team is None:
            event, self.iterations, self.work, self.line_searches = advance(self.state, iterations)
            return event
        before = self.work
        with self._team.helping(serve, self.state):
            event, self.iterations, self.work, self.line_searches = advance(self.state, iterations)
        self._team.note(self.work - before)
        return event

    def _choose_schedule(self, is_warm: bool, is_projection: bool, is_whole: bool) -> Indices:
        """Returns the equalities that are always to be in the working set."""
        polytope, run, width = self._polytope, self._run, len(self.scale)
        count = polytope.of_rows.equalities
        has_ball = count + polytope.of_columns.equalities <= FEW_EQUALITIES * width
        has_ball = has_ball and not (is_projection or self._may_rest or polytope.quadratic)
        run["prox_step"] = ENDLESS_PROX_STEP if is_projection else FIRST_PROX_STEP
        if has_ball:
            size = (WARM_RADIUS, WARM_FIRMNESS) if is_warm else (1.0, 1.0)
            run["radius"], run["stiffness"] = first_ball(width, *size)
        else:
            run["stiffness"] = WARM_STIFFNESS if is_warm else 1.0
        if self.is_smoothed:
            run["soft_rows"], run["prox_step"] = polytope.of_rows.soft, SHORT_PROX_STEP
        if not count or not (has_ball or (self.is_smoothed and count <= width and not is_whole)):
            return NO_ROWS
        lower, upper, below, above = polytope.rows
        is_equality = (lower == upper) & (below == np.inf) & (above == np.inf)
        run["permanent"] += count
        return np.flatnonzero(np.broadcast_to(is_equality, polytope.matrix.shape[0]))

    def _first_rows(
        self, multipliers: Weights, places: np.ndarray, screening: Vector, is_warm: bool
    ) -> tuple[Indices, int]:
        """The rows to begin with, and room for how many facets. Marks what the scans are to see."""
        polytope, run = self._polytope, self._run
        (height, width), soft_rows = polytope.matrix.shape, polytope.of_rows.soft
        spare = max(LEAST_SPARE, min(height // ROWS_PER_SPARE, MOST_SPARE * width))
        run["spare"], run["pass_work"], run["may_rest"] = (
            spare,
            polytope.matrix.cost,
            self._may_rest,
        )
        run["stretches"] = stretches = min(STRETCHES * width + spare, height)
        sample, band = max(SAMPLE_ROWS * width, math.isqrt(height * width)), 2 * width + spare
        members = multipliers.rows[multipliers.rows.searchsorted(0) :]
        if soft_rows:
            sample, band = sample_and_band(soft_rows, width)
            members = members[self._is_hard(members)] if len(members) else members
        elif polytope.is_elastic:
            members = self._rest_at_ends(multipliers, places)
        is_sampling = not (is_warm or (polytope.is_elastic and not soft_rows))
        is_sampling = is_sampling and sample <= LARGEST_SAMPLE * (soft_rows or height)
        if soft_rows and not (is_sampling or is_warm):
            band = height
        run["band"], run["is_sampling"] = band, is_sampling
        run["is_unseen"] = run["is_unread"] = True
        clear_until = screening[fields.CLEAR_UNTIL]
        clear_until[:] = np.inf if is_sampling and not soft_rows else -np.inf
        if is_sampling and soft_rows:
            run["weight"], band = soft_rows / sample, max(band, sample + stretches)
        elif is_sampling:
            clear_until[spread_out(height, sample)] = -np.inf
        rows = max(len(members) + 2 * stretches, band + stretches) + 4 * width
        facets = rows * max(polytope.of_rows.facets, height) // height
        return np.concatenate([np.arange(-width, 0), members]), facets + polytope.of_columns.facets

    def _is_hard(self, rows: Indices | slice) -> np.ndarray:
        lower, upper, below, above = (
            np.broadcast_to(values, self._polytope.matrix.shape[0])[rows]
            for values in self._polytope.rows
        )
        return ~((lower > -np.inf) & (below < np.inf) | (upper < np.inf) & (above < np.inf))

    def _rest_at_ends(self, multipliers: Weights, places: np.ndarray) -> Indices:
        """Put to rest each row whose multiplier is at an end of its range. Returns the others."""
        rows, (_, _, below, above) = multipliers.rows >= 0, self._polytope.rows
        held = Weights(multipliers.rows[rows], multipliers.values[rows]).dense(len(places))
        places[held >= below] = fields.BELOW
        places[held <= -above] = fields.ABOVE
        self._run["is_stale"] = True
        return np.flatnonzero(places == fields.BETWEEN)

    def _arrivals(self, found: Indices, multipliers: Weights) -> Vector:
        """A soft row starts in the middle of its range, whatever it had before."""
        arrivals = np.full(len(found), np.nan) if self.is_smoothed else np.zeros(len(found))
        if len(multipliers.rows):
            places = multipliers.rows.searchsorted(found).clip(max=len(multipliers.rows) - 1)
            given = multipliers.rows[places] == found
            if self.is_smoothed:
                given &= (found < 0) | self._is_hard(found.clip(min=0))
            arrivals[given] = multipliers.values[places[given]]
        return arrivals

    def _sparse_entries(self, capacity: int) -> int | None:
        """Room for the normals of so many facets. None if they are read sooner as dense ones."""
        polytope, matrix = self._polytope, self._polytope.matrix
        (height, width), is_counted = matrix.shape, polytope.is_kept or len(matrix.stored.starts)
        if not is_counted or SPARSE_ENTRY_COST * matrix.nonzeros >= height * width:
            return None
        return (capacity - polytope.of_columns.facets) * matrix.nonzeros // height + 2 * width

    def _room(self, capacity: int, entries: int | None) -> tuple[Vector, Indices, Stored, Vector]:
        """For so many facets: their table, their lists, and their normals twice over."""
        width, bounds = len(self.scale), self._polytope.of_columns.facets
        if entries is None:
            packed = np.empty((capacity - bounds) * width)
            layout = NO_STARTS, NO_COLUMNS, width, -bounds * width, width
            normals = Stored(read_only(packed), *layout)
        else:
            packed, columns = np.empty(entries), np.empty(entries, np.uint32)
            starts = np.zeros(capacity + 2, np.uint64)  # `extent` is asked of the next facet too
            normals = Stored(read_only(packed), starts, columns, width)
        lists = np.empty((fields.LIST_COUNT, capacity), np.intp)
        return np.empty((fields.FACET_FIELDS, capacity)), lists, normals, packed

    def make_room(self) -> None:
        old = self.state.space
        capacity = old.facets.shape[1]
        facets, lists, normals, packed = self._room(
            2 * capacity + 1, 2 * len(old.normals.columns) or None
        )
        facets[:, :capacity], lists[:, :capacity] = old.facets, old.lists
        packed[: len(old.packed)] = old.packed
        normals.starts[: len(old.normals.starts)] = old.normals.starts
        normals.columns[: len(old.normals.columns)] = old.normals.columns
        space = old._replace(facets=facets, lists=lists, normals=normals, packed=packed)
        self.state = self._with_room_to_scan(self.state._replace(space=space))

    def _with_room_for(self, height: int) -> State:
        """Kernels go by the run's height, so these arrays may be longer."""
        state = self.state
        if not len(state.places) and len(state.found) < (size := len(self.scale) + height):
            found, arrivals = np.empty(2 * size, np.intp), np.empty(2 * size)
            return state._replace(found=found, arrivals=arrivals)
        if 0 < len(state.places) < height:
            places, screening = np.zeros(2 * height, np.int8), np.empty((2, 2 * height))
            places[: len(state.places)] = state.places
            standings = np.zeros(2 * height, np.int8)
            return state._replace(places=places, screening=screening, standings=standings)
        return state

    def _with_room_to_scan(self, state: State) -> State:
        """Each thread collects up to twice as many rows as the working set can hold."""
        size = self._run["stretches"] + 2 * self._threads * state.space.facets.shape[1]
        if size <= len(state.found) or self._run["is_whole"]:
            return state
        found, arrivals = np.empty(size, np.intp), np.empty(size)
        found[: len(state.found)], arrivals[: len(state.found)] = state.found, state.arrivals
        return state._replace(found=found, arrivals=arrivals)
