"""Why a polytope has no centre, and how the user is told."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from insphere._model.errors import ModelError
from insphere._model.inputs import Indices, Vector
from insphere._model.problem import Problem, col_name, row_name

MOST_NAMED = 5
# Entries below this share of the largest are noise, and name nothing.
NOISE = 1e-6


class Unsettled(RuntimeError):
    """The solver could not prove an answer on which the geometry rests."""


class Empty(Exception):
    """These rows and bounds conflict. The column bounds count on from the last row."""

    def __init__(self, owners: Indices) -> None:
        self.owners = owners


class Unbounded(Exception):
    """The polytope goes on for ever in this direction."""

    def __init__(self, direction: Vector) -> None:
        self.direction = direction


def significant(values: Vector) -> Indices:
    return np.flatnonzero(np.abs(values) > NOISE * np.abs(values).max(initial=0))


@contextmanager
def explained(problem: Problem) -> Iterator[None]:
    """Turn `Empty` and `Unbounded` into errors that name the place."""
    height = problem.A.shape[0]
    try:
        yield
    except Empty as empty:
        places = [
            f"row {row_name(problem, i)!r}"
            if i < height
            else f"the bounds of {col_name(problem, i - height)!r}"
            for i in np.unique(empty.owners).tolist()
        ]
        raise ModelError(
            f"the polytope is empty, so it has no centre: no point meets {_listed(places)}"
        ) from None
    except Unbounded as unbounded:
        places = [repr(col_name(problem, j)) for j in significant(unbounded.direction).tolist()]
        raise ModelError(
            f"the polytope is unbounded, so it has no centre: nothing limits {_listed(places)}"
        ) from None


def _listed(places: list[str]) -> str:
    if len(places) > MOST_NAMED:
        places = [*places[:MOST_NAMED], f"{len(places) - MOST_NAMED} more"]
    return " and ".join(filter(None, [", ".join(places[:-1]), *places[-1:]]))
