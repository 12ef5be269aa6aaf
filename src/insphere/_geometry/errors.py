"""Why a polytope has no centre, and how the user is told."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from insphere._driver.messages import MOST_NAMED
from insphere._driver.monitor import Limits
from insphere._model.errors import ModelError
from insphere._model.problem import Problem, col_name, row_name
from insphere._types import Indices, Vector

# Entries below this share of the largest are noise, and name nothing.
UNNAMED_SHARE = 1e-6


class Unsettled(RuntimeError):
    """The solver could not prove an answer on which the geometry rests."""


class OutOfTime(Unsettled, TimeoutError):
    def __init__(self, message: str = "the time limit came before the answer was found") -> None:
        super().__init__(message)


class Empty(Exception):
    """These rows and bounds conflict. The column bounds count on from the last row."""

    def __init__(self, owners: Indices) -> None:
        self.owners = owners


class Unbounded(Exception):
    """The polytope goes on for ever in this direction."""

    def __init__(self, direction: Vector) -> None:
        self.direction = direction


def significant(values: Vector) -> Indices:
    return np.flatnonzero(np.abs(values) > UNNAMED_SHARE * np.abs(values).max(initial=0))


@contextmanager
def explained(problem: Problem, sought: str = "centre") -> Iterator[None]:
    """Turn `Empty` and `Unbounded` into errors that name the place."""
    try:
        yield
    except Empty as empty:
        places = named(problem, empty.owners)
        raise ModelError(
            f"the polytope is empty, so it has no {sought}: no point meets {places}"
        ) from None
    except Unbounded as unbounded:
        free = [repr(col_name(problem, j)) for j in significant(unbounded.direction).tolist()]
        raise ModelError(
            f"the polytope is unbounded, so it has no {sought}: nothing limits {_listed(free)}"
        ) from None


def named(problem: Problem, owners: Indices) -> str:
    """These rows and bounds, in words. The column bounds count on from the last row."""
    height = problem.A.shape[0]
    return _listed(
        [
            f"row {row_name(problem, i)!r}"
            if i < height
            else f"the bounds of {col_name(problem, i - height)!r}"
            for i in np.unique(owners).tolist()
        ]
    )


def require_time(limits: Limits) -> None:
    if limits.time_left() == 0:
        raise OutOfTime


def _listed(places: list[str]) -> str:
    if len(places) > MOST_NAMED:
        places = [*places[:MOST_NAMED], f"{len(places) - MOST_NAMED} more"]
    return " and ".join(filter(None, [", ".join(places[:-1]), *places[-1:]]))
