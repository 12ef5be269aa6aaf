"""How the soft ball's radius and stiffness change from one centring to the next.

Lengths are in the polytope's units, where a typical point and the cost have length 1.
"""

from typing import Any, NamedTuple

import numpy as np

from insphere._runtime.compile import inner, routine

# The first ball is small beside a typical slack, and soft enough to overlap many facets.
FIRST_RADIUS, FIRST_SOFTNESS = 0.06, 0.06
# A ball that overlaps no facet by more than this share of its radius is stiff enough.
GOOD_FIT = 0.1
STIFFEN_BALL = 4.5
# The next radius is this share of the overlap, which the multipliers and stiffening are about to
# cut, so that the next centre may be inside. It stays within these shares of the last radius.
OVERLAP_SHARE, MOST_SHRINK, LEAST_SHRINK = 0.07, 0.05, 0.5
# A sample leaves about this many times the room that all the rows do.
SAMPLE_SLACK = 7.0
# With an overlap this small the touching facets are the final ones, and the radius leaps to this
# share of itself, but stays this many times above rounding.
EXACT_FIT, RADIUS_LEAP, LEAP_ROOM = 1e-2, 1e-5, 1e3
# Once the ball costs only this share of the objective, it shrinks to a point, to reach the vertex.
LAST_GAP = 3e-7
# After this many centres in a row outside the polytope, it is taken to have no interior.
MOST_MISSES = 12
# An overlap of this many times the radius would be there with any ball.
BLAMELESS = 4.0
# With no ball, the stiffness grows after an easy centring, and faster after a trivial one.
# Each is measured in line searches for each unknown, and a few more.
EASY, STIFFEN_AFTER_EASY = (0.2, 30), 3.0
TRIVIAL, STIFFEN_AFTER_TRIVIAL = (0.03, 5), 10.0
MOST_SEARCHES = (10.0, 30)
# After a change to the model it starts at the first over the size of the change, up to the second.
SOFT_RESUMPTION, STIFF_RESUMPTION = 7.0, 200.0
# The stiffness is capped only to keep the multipliers finite when no point is feasible.
MOST_STIFFNESS = 1e18
# A computed slack may be wrong by this share of the point's length.
SLACK_ROUNDING = 1e-14
# The gradient is a sum, and is wrong by about this share of its terms.
GRADIENT_ROUNDING = 1e-16
# The proximal step grows until it hinders nothing.
FIRST_PROX_STEP, PROX_GROWTH, LONG_PROX_STEP = 1e8, 10.0, 1e12
# With this one, the gradient's rounding would move the point by about its own length.
LONGEST_PROX_STEP = 1e15
# So far that nothing holds a move back.
ENDLESS_PROX_STEP = 1e18
# A centring is done when the gradient is this share of the change in the multipliers,
GRADIENT_SHARE = 0.1
# when it could gain no more than this share of what it has gained,
LEFTOVER_SHARE = 0.01
# and when the gradient could shift the objective by no more than this share of the gap.
# Without this last test the radius shrinks too early, and the method jams.
GAP_SHARE = 0.6


class InnerTolerance(NamedTuple):
    """When the gradient is small enough to end a centring."""

    relative: float  # at most this times the change in the multipliers,
    absolute: float  # and at most this,
    leftover: float  # with at most this share of the energy still to be gained;
    rounding: float  # or else at most this, below which only noise is left
    prox: float  # the weight of the proximal term in that energy


@inner
def inner_tolerance(run: Any, length: float) -> InnerTolerance:
    """For a centre of about this length."""
    prox = 1 / (run.stiffness * run.prox_step)
    rounding = GRADIENT_ROUNDING * run.gradient_terms / run.stiffness
    relative, absolute = min(GRADIENT_SHARE, 1 / run.stiffness), np.inf
    if run.precision:
        relative, rounding = 0.0, run.precision * length
    elif run.radius:
        gap = run.radius * max(run.total_multiplier, 1.0)
        relative, absolute = GRADIENT_SHARE, GAP_SHARE * gap / (run.stiffness * length)
    return InnerTolerance(relative, absolute, LEFTOVER_SHARE, rounding, prox)


@inner
def most_searches(run: Any) -> int:
    return _searches(run, MOST_SEARCHES)


def first_ball(width: int, size: float, firmness: float) -> tuple[float, float]:
    """The usual radius and stiffness, times these."""
    radius = FIRST_RADIUS / width**0.5
    return size * radius, firmness * FIRST_SOFTNESS / radius


@inner
def after_change(run: Any, imbalance: float) -> None:
    """For multipliers that leave this much of the cost unbalanced."""
    run.stiffness, run.is_resuming = min(SOFT_RESUMPTION / imbalance, STIFF_RESUMPTION), False


@inner
def after_sample(run: Any) -> None:
    """All the rows crowd round the ball more closely than a sample did."""
    run.radius /= SAMPLE_SLACK
    stiffen(run, SAMPLE_SLACK)


@inner
def after_ball(run: Any, length: float, objective: float) -> None:
    """For a centre of this length and objective."""
    radius, overlap, smallest = run.radius, run.radius - run.fit, SLACK_ROUNDING * length
    is_loose = overlap > GOOD_FIT * radius and run.searches < most_searches(run)
    stiffen(run, STIFFEN_BALL if is_loose else 1.0)
    run.has_been_inside |= run.is_inside
    run.misses = 0 if run.is_inside else run.misses + 1
    is_last = radius * run.total_multiplier <= LAST_GAP * abs(objective)
    if run.is_inside and (is_last or radius <= 2 * LEAP_ROOM * smallest):
        run.radius = 0.0
        return
    if not run.has_been_inside and overlap > BLAMELESS * radius:
        # A ball that is small beside the overlap grows, so that its centre is soon inside.
        run.radius = max(radius, min(overlap / SAMPLE_SLACK, FIRST_RADIUS / np.sqrt(run.width)))
    elif run.is_inside or not run.has_been_inside:  # else a radius that has fitted is tried again
        least = MOST_SHRINK * radius
        if abs(overlap) < EXACT_FIT * radius:
            least = max(RADIUS_LEAP * radius, LEAP_ROOM * smallest)
        run.radius = min(max(least, OVERLAP_SHARE * overlap), LEAST_SHRINK * radius)
    if run.misses > MOST_MISSES or run.radius < smallest:
        run.radius, run.stiffness = 0.0, np.sqrt(run.stiffness)


@inner
def after_point(run: Any) -> None:
    factor = STIFFEN_AFTER_EASY if run.searches <= _searches(run, EASY) else 1.0
    if run.overlap < SLACK_ROUNDING:  # the overlaps are only following rounding
        factor = 1 / STIFFEN_AFTER_EASY if run.stiffness > 1 else 1.0
    elif run.searches <= _searches(run, TRIVIAL):
        factor = STIFFEN_AFTER_TRIVIAL
    stiffen(run, factor)


@inner
def after_move(run: Any, length: float) -> None:
    """Rounding alone makes no long move, so the proximal term may be holding back a real gain."""
    if run.prox_step >= run.long_prox_step and length > 1:
        run.prox_step = min(length * run.long_prox_step, ENDLESS_PROX_STEP)


@inner
def after_settling(run: Any) -> None:
    """If the run has to go on, a slope that was too slight to follow may be to blame."""
    run.long_prox_step = min(PROX_GROWTH * run.long_prox_step, LONGEST_PROX_STEP)


@routine
def stiffen(run: Any, factor: float) -> None:
    run.stiffness = min(factor * run.stiffness, MOST_STIFFNESS)
    run.prox_step = max(run.prox_step, min(PROX_GROWTH * run.prox_step, run.long_prox_step))


@inner
def _searches(run: Any, measure: tuple[float, int]) -> int:
    return int(measure[0] * run.width) + measure[1]
