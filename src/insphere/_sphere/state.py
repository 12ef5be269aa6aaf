"""All that a run of the sphere method knows, in arrays that kernels change in place.

The unknowns are scaled: ``x = scale * point``. Rows are scaled to unit length, and the cost to
about that. The bounds on the unknowns count as rows too, numbered from -n to -1.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from insphere._rows.sides import Bounds
from insphere._rows.stored import Stored
from insphere._runtime.compile import by_reference
from insphere._sphere.curvature import Curvature
from insphere._sphere.quadratic import Quadratic
from insphere._types import Indices, Vector

# The rows of `vectors`. A centring starts at POINT, and its CENTRE is POINT + MOVE.
POINT, MOVE, CENTRE, PREVIOUS_CENTRE, LOWEST, BEST = range(6)
# NET is the Lagrangian's gradient. RESTING is the part of it from rows outside the working set.
COST, RESTING, NET = range(6, 9)
# IS_FREE is 0 for a fixed column. SCANNED is where the last scan was made, and SCANNED_X its x.
SCALE, SQUARED_SCALE, IS_FREE, SCANNED, SCANNED_X = range(9, 14)
# For the line searches.
GRADIENT, DIRECTION, TRAVEL, STEP, GRADIENT_CHANGE = range(14, 19)
# Once a run has settled, its x. And the latest product with Q.
ANSWER, BENT, VECTOR_COUNT = 19, 20, 21

# The rows of `facets`, which has a column for each facet of the working set. A row of the model has
# a facet for each finite side, and an equality has one. A wall is any facet but an equality's.
SIGN, OFFSET, IS_WALL, IS_SOFT = range(4)
# The multiplier HELD over from the last centring, and its range. They count along the facet's
# normal, in the model's units, of which UNIT makes one here.
HELD, LOW, HIGH, UNIT = range(4, 8)
# Each facet is a spring. Its PUSH is its OVERLAP with the ball, clipped between LEAST and MOST,
# and is the change of its multiplier over the stiffness. So small changes survive rounding.
OVERLAP, LEAST, MOST, PUSH = range(8, 12)
# These four again, from NEAR on, for the listed facets; and a RATE for each of those.
NEAR, RATE = 12, 16
# After a centring, the multiplier of each of the HOLDERS. A spring's SPEED is how far it last moved
# for each unit of travel.
DUAL, SPEED, FACET_FIELDS = 17, 18, 19
# The rows of `lists`: each facet's row; the facets that a product acts on; those that the searches
# work on; and the rows that have a multiplier.
OWNERS, LISTED, SEARCHED, HOLDERS, LIST_COUNT = range(5)

# A row outside the working set rests on one side of its kinks, with a constant multiplier.
BETWEEN, BELOW, ABOVE, MEMBER = range(4)
# A row that has been pruned from the set, and has then got in the ball's way, stays in for the run.
UNTRIED, PRUNED, NEEDED = range(3)
# The rows of `screening`. A row's FACTOR brings it to unit length.
# It cannot be reached before the point has travelled as far as CLEAR_UNTIL.
FACTOR, CLEAR_UNTIL = range(2)

_NUMBERS = [
    # The schedule
    "radius",  # of the ball; 0 for the plain method of multipliers
    "stiffness",
    "prox_step",  # how far a ball that no facet holds moves in a centring
    "long_prox_step",  # it grows up to this, and beyond only after a long move
    "precision",  # if not 0, a centring goes on until its gradient is this small
    "inside_radius",  # of the last ball whose centre was inside
    # The latest centring
    "overlap",  # the largest push
    "earlier_overlap",
    "total_multiplier",
    "gradient_terms",
    "fit",  # the paper's δ: the least slack at the centre
    "least_slack",  # outside the working set, or a bound on it
    "best_objective",  # of the feasible points
    "bound",
    "resting_value",  # the resting rows' multipliers times their sides
    "least_scale",
    # Scans
    "trust_radius",
    "travelled",
    "clearance",  # no row outside the set, or on its way in, was nearer at the last scan
    "horizon",  # a scan wants the nearest rows within this,
    "stretch_horizon",  # and the nearest of each stretch within this
    # Soft rows
    "in_play",  # how many of them the stiffness is meant for
    "soft_share",  # their springs together are this share as stiff as a hard one
    "softness",  # and each one this share
    "next_softness",
    "least_stiffness",  # the range in which to aim them; there is no aiming if its top is 0
    "most_stiffness",
    "soft_overlap",  # the most by which one can be pressed
    "weight",  # how many rows a typical one stands for
    "least_pull",  # one that is in a sample stands for enough rows to pull this hard
    "passed",  # how many lie below their sides, less how many lie above
    "earlier_passed",
    # Units and counts
    "unit",  # of the cost,
    "least_unit",  # and the least that it is taken to be
    "work",
    "pause_at",
]
_COUNTS = [
    *("height", "width", "threads", "pass_work", "iterations", "centrings", "line_searches"),
    "misses",  # centres in a row outside the polytope
    "searches",  # in this centring,
    "round_searches",  # and since its last scan
    "rounds",
    # The working set: the bounds' facets, then the equalities', then the rest
    *("bounds", "permanent", "size", "loaded", "entries", "holders", "bound_holders"),
    *("listed", "listed_bounds", "operand"),
    *("found", "admitted", "wanted", "spare", "stretches"),
    *("soft_rows", "band"),
]
_FLAGS = [
    "is_whole",  # the working set holds every row
    "is_elastic",  # the polytope is that of the dual form
    "is_sampling",  # scans see only a sample of the rows
    "is_unseen",  # the first scan is yet to choose the set
    "is_unread",  # the next scan is to find the factor of each row that it reads
    "may_rest",  # a row outside it may have a multiplier
    "is_stale",  # RESTING is to be summed afresh
    "is_sorting",  # the scan puts each soft row to rest on the side where it lies
    "is_resuming",  # the stiffness is yet to be chosen, by how much the model has changed
    "is_concave",  # Q has been seen to curve the wrong way
    "is_under_way",  # a centring has begun
    "set_was_good",  # the last scan found no row worse than those in the set
    *("is_inside", "has_been_inside"),
]
RUN_FIELDS = np.dtype(
    [(name, np.float64) for name in _NUMBERS]
    + [(name, np.intp) for name in _COUNTS]
    + [(name, np.bool_) for name in _FLAGS],
    align=True,
)


@by_reference
class Workspace(NamedTuple):
    """The working set and the ball: all that the line searches need."""

    run: NDArray[Any]  # one record of RUN_FIELDS
    board: Indices  # on which threads share out jobs
    vectors: Vector
    facets: Vector
    lists: Indices
    normals: Stored  # of unit length, pointing inwards. Those of the bounds are not stored.
    packed: Vector  # the normals' values, for writing
    curvature: Curvature
    quadratic: Quadratic
    sums: Vector  # a vector for each thread


@by_reference
class State(NamedTuple):
    space: Workspace
    matrix: Stored
    rows: Bounds
    columns: Bounds
    places: NDArray[np.int8]
    screening: Vector
    standings: NDArray[np.int8]
    found: Indices  # rows on their way into the working set
    arrivals: Vector  # their multipliers, or NaN for the middle of the range; in a scan, slacks
    due: Indices  # room for a run of rows, for each thread
    activities: Vector
    # For each of the latest iterations: the best objective, a bound, the radius found, whether the
    # best point is feasible, how far it misses, and the radius sought.
    trail: Vector
