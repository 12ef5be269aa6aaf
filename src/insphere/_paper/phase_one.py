"""Phase I (§7): find an interior point, by way of an artificial variable x0 that costs M."""

from collections.abc import Generator

import numpy as np

from insphere._model.engine import Candidate, FarkasRay, Report
from insphere._model.model import NO_WEIGHTS
from insphere._paper.line_search import radius
from insphere._paper.loop import CentringMaker, sphere_method
from insphere._paper.multipliers import balancing_multipliers
from insphere._paper.polytope import PlainPolytope
from insphere._rows.scaling import typical_size
from insphere._rows.walls import Walls, with_column, with_row
from insphere._sphere.schedule import SLACK_ROUNDING
from insphere._types import Vector

# x0 reaches 0 only if M exceeds the sum of the duals. With walls at right angles that sum is about
# the sum of the costs' sizes, so M starts at this many times that, and rises by the same factor.
PENALTY_FACTOR = 100.0
# After this many values of M, the cost is all but lost in the rounding of M x0.
PENALTIES = 5
# M is raised once x0 has failed to fall to this share of its least value, this many times in a row.
FALL, MOST_IDLE_ITERATIONS = 0.99, 3


def is_interior(walls: Walls, x: Vector) -> bool:
    return bool(radius(walls.slacks(x)) > SLACK_ROUNDING * np.linalg.norm(x))


def find_interior(
    walls: Walls, cost: Vector, x: Vector, centring: CentringMaker
) -> Generator[Report, None, Vector | None]:
    """A point strictly inside the walls, or None. A model with no interior may be solved anyway."""
    normals = with_column(with_row(walls.normals, np.zeros(len(x))), 1.0)  # the last is x0 >= 0
    offsets = np.append(walls.offsets, 0.0)
    penalty = float(np.abs(cost).sum()) or 1.0
    answers = []
    for _ in range(PENALTIES):
        penalty *= PENALTY_FACTOR
        polytope = PlainPolytope(np.append(cost, penalty), normals, offsets)
        lowest = yield from _lower_artificial(walls, polytope, centring, _lifted(walls, x))
        if is_interior(walls, lowest[:-1]):
            return lowest[:-1]
        x = max(x, lowest[:-1], key=lambda x: radius(walls.slacks(x)))
        slacks = walls.slacks(lowest[:-1]) + lowest[-1]
        # Walls that hold x0 up by themselves contradict each other.
        upwards = np.append(np.zeros(len(cost)), 1.0)
        conflict = yield from balancing_multipliers(normals[:-1], slacks, upwards)
        yield FarkasRay(walls.row_duals(conflict))
        multipliers = yield from balancing_multipliers(walls.normals, slacks, cost)
        answers.append(Candidate(lowest[:-1], walls.row_duals(multipliers)))
    yield from answers  # only now may a point on the boundary count as feasible
    return None


def _lower_artificial(
    walls: Walls, polytope: PlainPolytope, centring: CentringMaker, start: Vector
) -> Generator[Report, None, Vector]:
    """Solve (5) until x is interior or x0 stops falling. Returns the point with the least x0."""
    lowest, idle = start, 0
    for report in sphere_method(polytope, centring, start, unjam=True):
        if not isinstance(report, Candidate):
            yield report
            continue
        assert report.centre is not None
        for point in report.centre, report.x:
            if is_interior(walls, point[:-1]):
                return point
        yield Candidate(report.x[:-1], NO_WEIGHTS, inside=False)
        idle = 0 if report.x[-1] < FALL * lowest[-1] else idle + 1
        lowest = min(lowest, report.x, key=lambda point: point[-1])
        if idle == MOST_IDLE_ITERATIONS:
            break
    return lowest


def _lifted(walls: Walls, x: Vector) -> Vector:
    """x, with an x0 that puts it well inside (5)."""
    slacks = walls.slacks(x)
    return np.append(x, max(0.0, -radius(slacks)) + (typical_size(slacks) or 1.0))
