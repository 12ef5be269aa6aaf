"""A polytope as seen from within a flat: an origin, axes at right angles, and the walls there."""

from dataclasses import dataclass, replace

import numpy as np

from insphere._driver.monitor import Limits
from insphere._geometry.errors import require_time
from insphere._rows.scaling import typical_size
from insphere._runtime.cached import cached_property
from insphere._types import Indices, Vector

# A unit normal with less than this in a flat is at right angles to it, but for rounding.
FLAT = 1e-10
# Rounding seldom leaves more than this. Where a row is at stake, what is more is taken to be real.
LEAST_REAL = 1e-13
# What a projection leaves of an entry that should be 0.
DUST = 1e-15
# A slack may be wrong by this share of the terms in it.
FRAME_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Frame:
    """The points ``origin + u @ axes`` with ``slacks + normals @ u >= 0``."""

    origin: Vector
    axes: Vector | None  # None for those of the whole space
    normals: Vector  # the walls' unit normals, projected on the flat, and so shortened
    slacks: Vector
    walls: Indices  # which of the polytope's walls these are
    limits: Limits
    grain: float = 0.0  # a slack below this may be an error left by an earlier round

    @property
    def dimension(self) -> int:
        return self.normals.shape[1]

    @cached_property
    def lengths(self) -> Vector:
        """A slack over its length is the distance to that wall, within the flat."""
        return np.sqrt(np.einsum("ij,ij->i", self.normals, self.normals))

    def typical_distance(self, lengths: Vector) -> float:
        """A unit for distances to the walls. It is never taken from rounding."""
        noise = max(self.grain, FRAME_ROUNDING * float(np.linalg.norm(self.origin)))
        clear = np.abs(self.slacks) > noise
        return typical_size(self.slacks[clear] / lengths[clear]) or noise or 1.0

    def along_axes(self, vector: Vector) -> Vector:
        return vector if self.axes is None else self.axes @ vector

    def in_space(self, u: Vector) -> Vector:
        return u if self.axes is None else u @ self.axes

    def moved(self, u: Vector) -> "Frame":
        """The same polytope, with its origin at u."""
        origin = self.origin + self.in_space(u)
        return replace(self, origin=origin, slacks=self.slacks + self.normals @ u)

    def across(self, pinned: Vector) -> "Frame":
        """The part of the flat at right angles to these vectors, which are at most of length 1."""
        taken = _orthogonalised(pinned, self.limits)
        if not len(taken):
            return self
        axes = _other_axes(taken, self.limits)
        return replace(self, axes=self.in_space(axes), normals=_swept(self.normals @ axes.T))

    def without_parallel_walls(self) -> "Frame":
        """Walls that never meet the flat do not bound it."""
        kept = self.lengths > FLAT
        if kept.all():
            return self
        normals, slacks, walls = self.normals[kept], self.slacks[kept], self.walls[kept]
        return replace(self, normals=normals, slacks=slacks, walls=walls)


def _swept(normals: Vector) -> Vector:
    return np.where(np.abs(normals) > DUST, normals, 0.0)


def _orthogonalised(vectors: Vector, limits: Limits) -> Vector:
    """Unit vectors at right angles that span the same directions as these."""
    found, rest = np.zeros((min(vectors.shape), vectors.shape[1])), vectors.copy()
    fixed = _fixed_axes(rest)
    found[np.arange(len(fixed)), fixed] = 1
    for count in range(len(fixed), len(found)):
        require_time(limits)
        squares = np.einsum("ij,ij->i", rest, rest)
        longest = np.argmax(squares)  # it carries the least rounding for its length
        if squares[longest] <= FLAT**2:
            return found[:count]
        found[count] = _unit_remainder(rest[longest], found[:count])
        rest -= np.outer(rest @ found[count], found[count])
    return found


def _fixed_axes(vectors: Vector) -> Indices:
    """The axes that are ruled out one by one, each by a vector with no other entry left.

    They are struck from the vectors. That is exact, however small the entries in such a chain.
    """
    fixed, used = np.zeros(vectors.shape[1], bool), vectors != 0
    while (single := (used.sum(axis=1) == 1) & (np.abs(vectors).sum(axis=1) > FLAT)).any():
        fixed |= used[single].any(axis=0)
        used[:, fixed], vectors[:, fixed] = False, 0
    return np.flatnonzero(fixed)


def _other_axes(taken: Vector, limits: Limits) -> Vector:
    """Axes at right angles to these and to each other. Old axes that are so already are kept."""
    involved, old = taken.any(axis=0), np.eye(taken.shape[1])
    found = np.zeros((np.count_nonzero(involved),) * 2)
    found[: len(taken)] = taken[:, involved]
    covered = np.square(found).sum(axis=0)
    for count in range(len(taken), len(found)):
        require_time(limits)
        least = np.argmin(covered)
        rest = -found[:count, least] @ found[:count]
        rest[least] += 1
        found[count] = _unit_remainder(rest, found[:count])
        covered += found[count] ** 2
    return np.vstack([found[len(taken) :] @ old[involved], old[~involved]])


def _unit_remainder(vector: Vector, axes: Vector) -> Vector:
    """Taking the axes out a second time removes what rounding left of them."""
    vector = vector - (axes @ vector) @ axes
    return vector / np.linalg.norm(vector)
