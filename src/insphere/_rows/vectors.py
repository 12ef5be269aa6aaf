"""Vector arithmetic and selection. In kernels, plain loops allocate nothing and compile fast."""

import math

from insphere._runtime.compile import routine
from insphere._types import Indices, Vector


def length(vector: Vector) -> float:
    return math.sqrt(vector.dot(vector))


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
    left, right = 0, count - 1
    while left < right:
        pivot, i, j = keys[place], left, right
        while i <= j:
            while keys[i] < pivot:
                i += 1
            while pivot < keys[j]:
                j -= 1
            if i <= j:
                keys[i], keys[j], labels[i], labels[j] = keys[j], keys[i], labels[j], labels[i]
                i, j = i + 1, j - 1
        left, right = (i if j < place else left), (j if place < i else right)
    return keys[place]
