"""Vector arithmetic. In kernels, plain loops allocate nothing and compile fast."""

import math

from insphere._compile import inner
from insphere._model.inputs import Vector


def length(vector: Vector) -> float:
    return math.sqrt(vector.dot(vector))


@inner
def dot(a: Vector, b: Vector) -> float:
    total = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
    return total


@inner
def add_multiple(target: Vector, factor: float, source: Vector) -> None:
    for j in range(len(target)):
        target[j] += factor * source[j]


@inner
def clear(target: Vector) -> None:
    for j in range(len(target)):
        target[j] = 0


@inner
def set_multiple(target: Vector, factor: float, source: Vector) -> None:
    for j in range(len(target)):
        target[j] = factor * source[j]
