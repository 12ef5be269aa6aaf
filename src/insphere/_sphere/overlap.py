"""Overlap centring: let a soft ball settle under the pull of the cost.

The ball may overlap facets, which push back like springs. The forces of one centring are held over
to the next, so the overlaps vanish and the forces tend to the duals. This is the method of
multipliers on the paper's Result 5: minimise c.x subject to A x >= b + radius.
"""

from collections.abc import Generator
from itertools import count

import numpy as np

from insphere._model.engine import Effort
from insphere._model.inputs import Vector
from insphere._model.model import Weights
from insphere._sphere.ball import Ball
from insphere._sphere.curvature import Curvature
from insphere._sphere.polytope import SLACK_ROUNDING, Facets, Polytope
from insphere._sphere.schedule import Schedule
from insphere._sphere.settle import Ballast, settle
from insphere._sphere.springs import Springs
from insphere._sphere.working_set import WorkingSet

# A row outside the working set may overlap the ball by this share of its radius,
UNSEEN_OVERLAP = 0.5
# or overlap a point by this share of the largest overlap within the set.
UNSEEN_VIOLATION = 0.1
# The net force is a sum, and is wrong by about this share of its terms.
FORCE_ROUNDING = 1e-16
# Centrings on a sample of the rows, before the first on all of them.
SAMPLE_CENTRINGS = 3
# The work of setting up a round, in the interpreter.
ROUND_WORK = 1_000_000


class OverlapCentring:
    def __init__(
        self, polytope: Polytope, schedule: Schedule, curvature: Curvature, forces: Weights
    ) -> None:
        self.polytope, self.schedule = polytope, schedule
        self.curvature, self.forces = curvature, forces
        self.working_set = WorkingSet(polytope)
        self._searches, self._change = 0, 0.0  # in the last centring
        self._last_inside_radius = 0.0

    def rehearse(self, point: Vector) -> Generator[Effort, None, Vector]:
        """Find a good start cheaply, on a sample of the rows."""
        if self.working_set.use_sample():
            for _ in range(SAMPLE_CENTRINGS):
                ball = yield from self.centre(point)
                point = self.shrink(ball, None, ball.centre)
            self.working_set.every, self.schedule.has_been_inside = 1, False
        return point

    def centre(self, point: Vector) -> Generator[Effort, None, Ball]:
        polytope, schedule = self.polytope, self.schedule
        needed = polytope.hold(self.forces)
        net, terms = polytope.net_force(self.forces)
        ballast = Ballast(self.curvature.padded(net / schedule.stiffness), schedule.prox)
        rounding = FORCE_ROUNDING * float(np.linalg.norm(terms + np.abs(polytope.cost)))
        move, centre, self._searches = np.zeros_like(ballast.pull), point, 0
        for rounds in count():
            facets = self.working_set.facets(centre, needed)
            held = facets.share_of(self.forces)
            springs = self._springs(facets, held, centre)
            total = float(np.abs(held) @ (1 / facets.force_unit))
            balance = schedule.balance(1 + float(np.linalg.norm(centre)), total, rounding)
            self._searches += yield from settle(
                facets.normals, springs, ballast, move, self.curvature, balance, schedule.budget
            )
            centre, change = point + move[: len(point)], springs.forces()
            clearance = self.working_set.scan(centre, facets, springs.margins(), rounds)
            yield Effort(ROUND_WORK + polytope.rows.cost)
            allowed = UNSEEN_OVERLAP * schedule.radius or -UNSEEN_VIOLATION * np.abs(change).max(
                initial=0
            )
            if not clearance < allowed:
                break
        self._change = float(np.linalg.norm(change))
        self.forces = polytope.updated(self.forces, facets, self._pressed(facets, held, springs))
        return self._ball(centre, facets, clearance)

    def shrink(self, ball: Ball, previous: Ball | None, lowest: Vector) -> Vector:
        schedule, radius = self.schedule, self.schedule.radius
        if not radius:
            schedule.after_point(self._change, self._searches)
            return ball.centre
        smallest = SLACK_ROUNDING * float(np.linalg.norm(ball.centre))
        schedule.after_ball(ball.radius, bool(ball.inside), self._searches, smallest)
        if not ball.inside:
            return ball.centre
        before, self._last_inside_radius = self._last_inside_radius, radius
        if previous is None:
            return ball.centre
        # While the same facets touch, the centre moves in a line as the radius falls (Result 3).
        ahead = (radius - schedule.radius) / (before - radius)
        return ball.centre + ahead * (ball.centre - previous.centre)

    def _springs(self, facets: Facets, held: Vector, centre: Vector) -> Springs:
        overlap = self.schedule.radius * facets.is_wall - facets.slacks(centre)
        unit = self.schedule.stiffness * facets.force_unit
        return Springs(overlap, (facets.low - held) / unit, (facets.high - held) / unit)

    def _pressed(self, facets: Facets, held: Vector, springs: Springs) -> Vector:
        """The new forces. One that is clipped lies exactly on the end of its range."""
        forces = held + self.schedule.stiffness * facets.force_unit * springs.overlap
        forces = np.where(springs.overlap <= springs.low, facets.low, forces)
        forces = np.where(springs.overlap >= springs.high, facets.high, forces)
        return np.clip(forces, facets.low, facets.high)

    def _ball(self, centre: Vector, facets: Facets, clearance: float) -> Ball:
        if not self.schedule.radius:
            return Ball(centre, 0.0, None, facets, self.forces)
        radius = float(facets.slacks(centre).min(initial=clearance))
        inside = bool(radius > SLACK_ROUNDING * np.linalg.norm(centre))
        return Ball(centre, radius, inside, facets, self.forces)
