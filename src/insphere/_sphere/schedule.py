"""How the soft ball's radius and stiffness change from one centring to the next.

Lengths are in the polytope's units, where a typical point and the cost have length 1.
"""

from dataclasses import dataclass

import numpy as np

from insphere._sphere.settle import Balance

# The first ball is small beside a typical slack, and soft enough to overlap many facets.
FIRST_RADIUS = 0.1
FIRST_SOFTNESS = 0.03
# A ball fits well when it overlaps no facet by more than a tenth. Then it can shrink faster.
GOOD_FIT = 0.9
SHRINK, SHRINK_AFTER_GOOD_FIT = 0.2, 0.04
# Below this radius, a search for an interior is given up.
SMALLEST_FIRST_RADIUS = 1e-9
STIFFEN_BALL, STIFFEN_POINT = 5.0, 3.0
# Stiffness magnifies the rounding in the slacks, so it is capped.
MOST_STIFFNESS = 1e10
# A free ball moves this far in a centring. It starts short, so that a ball which a few rows do
# not yet hold does not fly off, and grows until it hinders nothing.
FIRST_REACH, REACH_GROWTH, LONGEST_REACH = 1e4, 10.0, 1e12
# A centring is done when the net force is this share of the change in the forces,
NET_SHARE = 0.1
# when it could gain no more than this share of what it has gained,
LEFTOVER_SHARE = 0.01
# and when the net force could shift the objective by no more than this share of the gap.
GAP_SHARE = 0.3
# Line searches for each unknown, and a few more: the most for a centring, and the most for an
# easy one, after which the ball may stiffen.
MOST_SEARCHES, EASY_SEARCHES, SPARE_SEARCHES = 10.0, 0.5, 30
# Forces that change by less than this are only following rounding.
NOISE = 1e-14


@dataclass
class Schedule:
    """With a radius of 0, this is the plain method of multipliers."""

    dimension: int
    radius: float = 0.0
    stiffness: float = 1.0
    reach: float = FIRST_REACH
    has_been_inside: bool = False

    @classmethod
    def with_ball(cls, dimension: int, share: float = 1.0) -> "Schedule":
        """`share` below 1 is for a start that is known to be near the optimum."""
        radius = share * FIRST_RADIUS / np.sqrt(dimension)
        return cls(dimension, radius, FIRST_SOFTNESS / radius)

    @property
    def prox(self) -> float:
        return 1 / (self.stiffness * self.reach)

    @property
    def budget(self) -> int:
        return int(MOST_SEARCHES * self.dimension) + SPARE_SEARCHES

    def balance(self, length: float, total_force: float, rounding: float) -> Balance:
        """For a centre of this length, held by forces of this sum and this rounding error."""
        rounding /= self.stiffness
        if not self.radius:
            return Balance(min(NET_SHARE, 1 / self.stiffness), np.inf, LEFTOVER_SHARE, rounding)
        gap = self.radius * max(total_force, 1)
        net = GAP_SHARE * gap / (self.stiffness * (length + self.radius))
        return Balance(NET_SHARE, net, LEFTOVER_SHARE, rounding)

    def after_ball(self, fit: float, inside: bool, searches: int, smallest: float) -> None:
        """`fit` is the radius found. One below `smallest` could not be told from 0."""
        good = fit >= GOOD_FIT * self.radius
        if not good and searches < self.budget:
            self.stiffness = min(STIFFEN_BALL * self.stiffness, MOST_STIFFNESS)
        self.has_been_inside |= inside
        if inside or not self.has_been_inside:
            self.radius *= SHRINK_AFTER_GOOD_FIT if good else SHRINK
        stuck = not inside and self.stiffness == MOST_STIFFNESS
        if stuck or self.radius < max(
            smallest, 0 if self.has_been_inside else SMALLEST_FIRST_RADIUS
        ):
            self.radius, self.stiffness = 0.0, np.sqrt(self.stiffness)
        self._reach_further()

    def after_point(self, change: float, searches: int) -> None:
        """`change` is the length of the change in the forces, over the stiffness."""
        if change < NOISE:
            self.stiffness = max(self.stiffness / STIFFEN_POINT, 1.0)
        elif searches <= EASY_SEARCHES * self.dimension + SPARE_SEARCHES:
            self.stiffness = min(STIFFEN_POINT * self.stiffness, MOST_STIFFNESS)
        self._reach_further()

    def _reach_further(self) -> None:
        self.reach = min(REACH_GROWTH * self.reach, LONGEST_REACH)
