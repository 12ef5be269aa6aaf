"""The springs along a line, and the list of those that are near enough to play to be worked on."""

from typing import NamedTuple

import numpy as np

from insphere._rows.stored import unsigned
from insphere._rows.vectors import clear
from insphere._runtime.compile import inner, routine
from insphere._sphere.products import find_rates, list_facets
from insphere._sphere.state import (
    LEAST,
    LISTED,
    MOST,
    NEAR,
    OVERLAP,
    PUSH,
    RATE,
    SEARCHED,
    SPEED,
    TRAVEL,
    Workspace,
)
from insphere._types import Vector

# A spring may have stood still by chance, so it is credited with this share of the mean speed too.
SHARE_OF_MEAN_SPEED = 0.12
# Newton's iteration lands on the root once it finds the right piece; these only stop it dithering.
STEP_PRECISION, MOST_NEWTON_STEPS = 1e-9, 100


class Springs(NamedTuple):
    overlap: Vector
    least: Vector
    most: Vector
    push: Vector
    rate: Vector


@inner
def listed_springs(space: Workspace, first: int) -> Springs:
    """Their fields start at NEAR, or at OVERLAP if all are listed."""
    facets, push = space.facets, space.facets[first + 3][: space.run[0].listed]
    return Springs(facets[first], facets[first + 1], facets[first + 2], push, facets[RATE])


@routine
def step_length(springs: Springs, slope: float, curvature: float) -> float:
    """Where the slope along a line reaches zero. It rises, piecewise linearly, from `slope`."""
    overlap, least, most, push, rate = springs
    below, above, t = 0.0, np.inf, 1.0
    for _ in range(MOST_NEWTON_STEPS):
        first, second = slope + curvature * t, curvature
        for i in range(len(push)):
            moved = overlap[i] - t * rate[i]
            clipped = min(max(moved, least[i]), most[i])
            first += (push[i] - clipped) * rate[i]
            second += rate[i] * rate[i] * (moved == clipped)
        if first > 0:
            above = t
        else:
            below = t
        guess = t - first / second
        if not abs(guess - t) > STEP_PRECISION * t or above - below < STEP_PRECISION * t:
            break
        t = guess if below < guess < above else 0.5 * (below + above)
    return t


@routine
def press(springs: Springs, t: float) -> None:
    """Move the springs by t times their rates. Leaves the change of each push in its rate."""
    overlap, least, most, push, rate = springs
    for i in range(len(push)):
        overlap[i] -= t * rate[i]
    for i in range(len(push)):
        clipped = min(max(overlap[i], least[i]), most[i])
        rate[i], push[i] = clipped - push[i], clipped


@inner
def catch_up(space: Workspace, travelled: float) -> None:
    """Bring every spring up to date and list it, with the change of its push as its RATE."""
    run, facets = space.run[0], space.facets
    searched, size, moved, speeds = run.listed, run.size, facets[RATE], facets[SPEED]
    list_facets(space, 0, size)
    if travelled > 0 and searched < size:
        find_rates(space, TRAVEL)
    else:
        clear(moved[:size])
    if not searched:
        clear(speeds[:size])
    if travelled > 0:
        for k in range(size):
            speeds[k] = abs(moved[k]) / travelled
    for k in range(searched):  # exactly as the searches left them
        i, overlap = unsigned(space.lists[SEARCHED, k]), facets[NEAR, k]
        speeds[i] = abs(facets[OVERLAP, i] - overlap) / travelled if travelled > 0 else speeds[i]
        facets[OVERLAP, i], facets[PUSH, i], moved[i] = overlap, facets[NEAR + 3, k], 0.0
    press(listed_springs(space, OVERLAP), 1.0)


@inner
def list_near(space: Workspace, span: float) -> float:
    """List the springs that so much travel could bring into play, at the speeds that they last had.

    Returns the others' squared pushes.
    """
    run, facets, searched = space.run[0], space.facets, space.lists[SEARCHED]
    count = bounds = 0
    others = least_speed = 0.0
    for i in range(run.size):
        least_speed += facets[SPEED, i]
    least_speed *= SHARE_OF_MEAN_SPEED / run.size
    for i in range(run.size):
        gap = max(facets[LEAST, i] - facets[OVERLAP, i], facets[OVERLAP, i] - facets[MOST, i])
        is_far = (span < np.inf) & (gap > span * (facets[SPEED, i] + least_speed))
        searched[unsigned(count)] = i
        count += not is_far
        bounds += (not is_far) & (i < run.bounds)
        others += facets[PUSH, i] ** 2 if is_far else 0.0
    for k in range(count):
        space.lists[LISTED, k] = searched[k]
        for field in range(4):
            facets[NEAR + field, k] = facets[OVERLAP + field, unsigned(searched[k])]
    run.listed, run.listed_bounds = count, bounds
    return others
