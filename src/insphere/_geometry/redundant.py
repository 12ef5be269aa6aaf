"""The rows that a polytope can do without."""

import numpy as np

from insphere._driver.monitor import Limits
from insphere._geometry.body import Body
from insphere._geometry.errors import explained, require_time
from insphere._geometry.frame import FLAT, LEAST_REAL, Frame
from insphere._geometry.sieve import Sieve
from insphere._geometry.viewpoint import viewpoint
from insphere._model.problem import Problem, require_problem
from insphere._rows.walls import Walls
from insphere._runtime.blas import blas_limited
from insphere._types import Indices

# The first equality is taken next that adds this share of what the best would. A smaller share
# would let rounding grow.
GOOD_ENOUGH = 0.1


def redundant_rows(
    problem: Problem, *, time_limit: float | None = None, threads: int | None = None
) -> Indices:
    """Rows that can all be removed at once with no change to the polytope, in rising order.

    Each row that is left is needed, so of rows that imply each other one stays. The bounds of the
    columns all stay. A row with a soft side is listed if the polytope does not need its hard side,
    though removing it changes the objective. `time_limit` and `threads` are as in `centre`.
    Raises `ModelError` if the polytope is empty.
    """
    require_problem("redundant_rows", problem)
    limits = Limits(time_limit, threads)
    with blas_limited(threads), explained(problem, "facets"):
        return np.setdiff1d(np.arange(problem.A.shape[0]), _needed(Body(problem, limits)))


def _needed(body: Body) -> Indices:
    """Owners of walls and of equalities, the columns among them."""
    (frame, unit), walls = viewpoint(body), body.walls
    sieve = Sieve(body, walls, frame, unit)
    sieve.gather()
    needed = np.concatenate([sieve.pruned(), _almost_parallel(body)])
    equalities = _independent(body.equalities, frame.limits)
    terms = np.linalg.norm(frame.origin) + unit
    stays = np.isin(walls.owners, needed) | (walls.owners >= walls.height)
    tight = stays & (walls.slacks(frame.origin) <= FLAT * terms)
    if not (len(equalities) and tight.any()):
        return np.concatenate([needed, body.equalities.owners[equalities]])
    # Walls that leave no interior may imply an equality, which is then tested as two walls.
    both = _with_equalities(walls, np.flatnonzero(tight), body.equalities, equalities)
    slacks = np.maximum(both.slacks(frame.origin), 0)
    slacks[-2 * len(equalities) :] = 0
    whole = Frame(frame.origin, None, both.normals, slacks, np.arange(len(slacks)), frame.limits)
    sieve = Sieve(body, both, whole, unit)
    sieve.keep(needed, is_sure=True)
    sieve.keep(body.equalities.owners, is_sure=False)
    return np.concatenate([needed, sieve.pruned()])


def _almost_parallel(body: Body) -> Indices:
    """The owners of walls that the frame has left out, though they may meet its flat far away."""
    others = np.setdiff1d(np.arange(len(body.walls.owners)), body.frame.walls)
    lengths = np.linalg.norm(body.frame.along_axes(body.walls.normals[others].T), axis=0)
    return body.walls.owners[others[lengths > LEAST_REAL]]


def _independent(equalities: Walls, limits: Limits) -> Indices:
    """The places of the fixed columns, and of enough other equalities to imply the rest."""
    taken = equalities.owners >= equalities.height
    rest = equalities.normals * ~equalities.normals[taken].any(axis=0)
    lengths = np.linalg.norm(rest, axis=1)
    rest /= np.where(lengths > 0, lengths, 1.0)[:, None]
    lengths = np.sign(lengths)
    while lengths.max(initial=0) > FLAT:
        require_time(limits)
        first = np.argmax(lengths >= GOOD_ENOUGH * lengths.max())
        taken[first], axis = True, rest[first] / lengths[first]
        rest -= np.outer(rest @ axis, axis)
        lengths = np.linalg.norm(rest, axis=1)
    return np.flatnonzero(taken | (lengths > LEAST_REAL))


def _with_equalities(walls: Walls, chosen: Indices, equalities: Walls, places: Indices) -> Walls:
    parts = (walls, chosen, 1), (equalities, places, 1), (equalities, places, -1)
    return Walls(
        np.vstack([sign * part.normals[at] for part, at, sign in parts]),
        np.concatenate([sign * part.offsets[at] for part, at, sign in parts]),
        np.concatenate([part.owners[at] for part, at, _ in parts]),
        np.concatenate([sign * part.factors[at] for part, at, sign in parts]),
        walls.height,
    )
