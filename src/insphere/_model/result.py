"""What a solve reports, while it runs and when it ends."""

import math
from dataclasses import dataclass, field
from enum import StrEnum

from insphere._types import Indices, Matrix, Vector


class Status(StrEnum):
    """How a solve ended. The first three are verdicts, each checked on the model as given."""

    optimal = "optimal"
    infeasible = "infeasible"
    unbounded = "unbounded"
    time_limit = "time_limit"
    iteration_limit = "iteration_limit"
    interrupted = "interrupted"
    stalled = "stalled"


VERDICTS = frozenset({Status.optimal, Status.infeasible, Status.unbounded})


class EngineMemory:
    """What an engine has learnt of a model, for a warm start. Only that engine can read it."""


@dataclass(frozen=True, eq=False)
class PresolvedMemory(EngineMemory):
    """An answer in the terms of the presolved model, which had these rows and columns left."""

    rows: Indices
    columns: Indices
    x: Vector
    duals: Vector
    memory: EngineMemory | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Record:
    """The figures of one iteration, as kept in `Result.history`."""

    iteration: int
    objective: float
    """The objective of the best point so far."""
    bound: float
    """The best bound on the optimum so far (to tolerance), or an infinity."""
    radius: float
    """The radius of this iteration's ball; 0 when no ball lies inside the polytope."""
    feasible: bool
    seconds: float
    method: str
    _error: float = field(default=math.nan, repr=False)  # how far the point is outside, if measured


@dataclass(frozen=True, kw_only=True, eq=False)
class Progress(Record):
    """What a callback sees: the iteration's figures and a copy of the best point so far."""

    x: Vector = field(repr=False)
    _centre: Vector | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Cuts:
    """Rows that an oracle has given, ``lower <= A @ x <= upper``, and their duals."""

    A: Matrix
    lower: Vector
    upper: Vector
    duals: Vector


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result:
    """The outcome of a solve. Values are in the model's own sense, constant included."""

    status: Status
    message: str
    """One or two sentences: what happened, and what to try next."""
    x: Vector
    """The optimum, or else the best point found; see `feasible`."""
    objective: float
    """The objective at `x`."""
    bound: float
    """A bound on the optimum (to tolerance), or an infinity when none is known."""
    feasible: bool
    """Whether `x` meets every row and bound, to tolerance."""
    row_duals: Vector
    """The change of the objective per unit rise of each row's active bound."""
    reduced_costs: Vector
    """``c + Q @ x - A.T @ row_duals``: the same for each variable's active bound."""
    ray: Vector | None
    """If infeasible, a weight for each row that proves it (positive on its lower bound, negative
    on its upper). If unbounded, a direction from `x` that improves without end. Else None."""
    iterations: int
    seconds: float
    """Wall time, less any spent compiling or loading kernels."""
    method: str
    """The method that ran last."""
    history: list[Record]
    cuts: Cuts | None = None
    """With an oracle, those of its rows that were kept. A ray weights them after the problem's."""
    _line_searches: int = 0
    _memory: EngineMemory | None = None
    _vertex: str | None = None  # how the search for a vertex ended, if there was one

    def __repr__(self) -> str:
        if self.status is Status.optimal:
            figures = f", objective {self.objective:.12g}"
        elif self.status in VERDICTS:
            figures = ""
        else:
            point = "feasible" if self.feasible else "infeasible"
            figures = f", {point} point, objective {self.objective:.12g}, bound {self.bound:.12g}"
        effort = f"{self.iterations} iterations of {self.method} in {self.seconds:.3g} s"
        return f"<Result: {self.status}{figures}, {effort}>"
