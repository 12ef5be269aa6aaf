"""What an engine is: a generator that reports its effort and proposes answers.

Engines know nothing of tolerances, clocks or callbacks. Whoever runs one judges its candidates,
and may pause or drop it at any report.
"""

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from insphere._model.inputs import as_vector
from insphere._model.model import NO_WEIGHTS, Model, Weights
from insphere._model.result import VERDICTS, EngineMemory, Result, Status
from insphere._types import Vector

Outcome = TypeVar("Outcome")

# Work is counted in matrix entries read, of which a core does a few thousand million a second.
# An engine reports at least this often, so that time limits and Ctrl-C take effect.
BURST = 100_000_000
# What the interpreter does around one step of an engine, or to judge one candidate.
ITERATION_WORK = 1_000_000


class Effort(NamedTuple):
    work: float
    line_searches: int = 0


@dataclass(frozen=True, eq=False)
class Candidate:
    """A point and duals: the end of an iteration, or the start of a run."""

    x: Vector
    duals: Weights
    # True if x is known to be strictly inside. False if the engine is still looking for such a
    # point, and x should not count as feasible. None if only a check can tell.
    inside: bool | None = None
    centre: Vector | None = None
    radius: float = 0.0
    memory: EngineMemory | None = None


class FarkasRay(NamedTuple):
    weights: Weights


class ImprovingRay(NamedTuple):
    direction: Vector


Report: TypeAlias = Effort | Candidate | FarkasRay | ImprovingRay
Engine: TypeAlias = Iterator[Report]


def finished(steps: Generator[Effort, None, Outcome]) -> Outcome:
    """Run to the end, with no limit."""
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value


def starting_candidate(start: Any, model: Model, sign: float = 1.0) -> Candidate | None:
    """From the `start` of a solve, whose duals are `sign` times those of the minimisation."""
    if start is None:
        return None
    rows, columns = model.A.shape
    if not isinstance(start, Result):
        return Candidate(as_vector("start", start, columns), NO_WEIGHTS)
    x = as_vector("start.x", padded(start.x, model), columns)
    if start.status in VERDICTS and start.status is not Status.optimal:
        return None  # its iterates were running off to infinity
    if len(start.row_duals) > rows:  # rows have gone, and nothing says which
        return Candidate(x, NO_WEIGHTS, memory=start._memory)
    return Candidate(x, Weights.of(sign * start.row_duals), memory=start._memory)


def padded(x: Vector, model: Model) -> Vector:
    """Columns that have been added at the end start as they would cold."""
    return x if len(x) >= len(model.c) else np.concatenate([x, cold_start(model).x[len(x) :]])


def cold_start(model: Model) -> Candidate:
    """The point within the column bounds that is nearest the origin."""
    return Candidate(np.clip(0.0, model.col_lower, model.col_upper), NO_WEIGHTS)
