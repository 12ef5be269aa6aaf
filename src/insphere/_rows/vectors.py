"""Vector arithmetic and selection. In kernels, plain loops allocate nothing and compile fast."""

import math

import numpy as np

from insphere._runtime.compile import inner, routine
from insphere._types import Indices, Vector

GOLDEN = (math.sqrt(5) - 1) / 2


def length(vector: Vector) -> float:
    return math.sqrt(vector.dot(vector))


@inner
def either(is_first: bool, first: float, second: float) -> float:
    """By their bits, since a branch on the sign of a residual is mispredicted half the time."""
    a, b = np.float64(first).view(np.int64), np.float64(second).view(np.int64)
    return np.int64(b ^ ((a ^ b) & -np.int64(is_first))).view(np.float64)


@routine
def dot(a: Vector, b: Vector) -> float:
    total = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
    return total


@routine
def norm(vector: Vector) -> float:
    """`length`, in a kernel."""
    return math.sqrt(dot(vector, vector))


@routine
def distance(a: Vector, b: Vector) -> float:
    total = 0.0
    for j in range(len(a)):
        total += (a[j] - b[j]) * (a[j] - b[j])
    return math.sqrt(total)


@routine
def add_multiple(target: Vector, factor: float, source: Vector) -> None:
    for j in range(len(target)):
        target[j] += factor * source[j]


@routine
def clear(target: Vector) -> None:
    for j in range(len(target)):
        target[j] = 0


@routine
def set_multiple(target: Vector, factor: float, source: Vector) -> None:
    for j in range(len(target)):
        target[j] = factor * source[j]


@routine
def select(keys: Vector, labels: Indices, count: int, place: int) -> float:
    """The key that sorting the first `count` would put at this place (Hoare's selection).

    No key before it is then larger, and none after it smaller. Labels move with their keys.
    """
    left, right = 0, count
    while right - left > 1:
        # The golden ratio's multiples fall in step with no order that the keys may have.
        pivot = keys[left + int((right - left) * ((left + right) * GOLDEN % 1.0))]
        split = _partition(keys, labels, left, right, pivot, False)
        if split == left:  # the pivot is the least, and may be tied with many
            split = _partition(keys, labels, left, right, pivot, True)
            if place < split:
                break
        left, right = (left, split) if place < split else (split, right)
    return keys[place]


@inner
def _partition(
    keys: Vector, labels: Indices, left: int, right: int, pivot: float, with_ties: bool
) -> int:
    """Put first the keys below the pivot. Every pair is swapped, so no branch is mispredicted."""
    split = np.uintp(left)
    for k in range(np.uintp(left), np.uintp(right)):
        key, label = keys[k], labels[k]
        keys[k], labels[k] = keys[split], labels[split]
        keys[split], labels[split] = key, label
        split += np.uintp(not key > pivot if with_ties else key < pivot)
    return np.intp(split)  # type: ignore[return-value]
