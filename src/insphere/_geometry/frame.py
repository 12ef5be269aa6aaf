"""A polytope as seen from within a flat: an origin, axes at right angles, and the walls there."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from insphere._model.inputs import Indices, Vector

# A unit normal with less than this in a flat is at right angles to it, but for rounding.
FLAT = 1e-10
# What a projection leaves of an entry that should be 0.
DUST = 1e-15


@dataclass(frozen=True, eq=False)
class Frame:
    """The points ``origin + u @ axes`` with ``slacks + normals @ u >= 0``."""

    origin: Vector
    axes: Vector | None  # None for those of the whole space
    normals: Vector  # the walls' unit normals, projected on the flat, and so shortened
    slacks: Vector
    walls: Indices  # which of the polytope's walls these are

    @property
    def dimension(self) -> int:
        return self.normals.shape[1]

    @cached_property
    def lengths(self) -> Vector:
        """A slack over its length is the distance to that wall, within the flat."""
        return np.sqrt(np.einsum("ij,ij->i", self.normals, self.normals))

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
        taken = _orthogonalised(pinned)
        if not len(taken):
            return self
        axes = _other_axes(taken)
        return replace(self, axes=self.in_space(axes), normals=_swept(self.normals @ axes.T))

    def without_parallel_walls(self) -> "Frame":
        """Walls that never meet the flat do not bound it."""
        kept = self.lengths > FLAT
        if kept.all():
            return self
        return Frame(
            self.origin, self.axes, self.normals[kept], self.slacks[kept], self.walls[kept]
        )


def _swept(normals: Vector) -> Vector:
    return np.where(np.abs(normals) > DUST, normals, 0.0)


def _orthogonalised(vectors: Vector) -> Vector:
    """Unit vectors at right angles that span the same directions as these."""
    found, rest = np.zeros((min(vectors.shape), vectors.shape[1])), vectors.copy()
    for count in range(len(found)):
        squares = np.einsum("ij,ij->i", rest, rest)
        longest = np.argmax(squares)  # it carries the least rounding for its length
        if squares[longest] <= FLAT**2:
            return found[:count]
        found[count] = _unit_remainder(rest[longest], found[:count])
        rest -= np.outer(rest @ found[count], found[count])
    return found


def _other_axes(taken: Vector) -> Vector:
    """Axes at right angles to these and to each other. Old axes that are so already are kept."""
    involved, old = taken.any(axis=0), np.eye(taken.shape[1])
    found = np.zeros((np.count_nonzero(involved),) * 2)
    found[: len(taken)] = taken[:, involved]
    covered = np.square(found).sum(axis=0)
    for count in range(len(taken), len(found)):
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
