"""The answers to a batch of models, kept small."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from insphere._driver.messages import describe
from insphere._model.model import NO_WEIGHTS, Weights, minimising, sense
from insphere._model.options import Options
from insphere._model.problem import Problem
from insphere._model.result import Result, Status
from insphere._model.stack import Stack
from insphere._types import Vector

NOT_BEGUN = "The batch stopped before this model was solved."
# The columns of `figures`.
VALUE, PROVED, STEPS, SEARCHES, SECONDS, FIGURE_COUNT = range(6)


class Duals(NamedTuple):
    """A soft row's dual is mostly one of its costs. Two bits say which, and the rest are listed."""

    listed: Weights
    bits: NDArray[np.uint8]  # for the rows at `cost_below`, and then for those at `cost_above`

    @classmethod
    def of(cls, dense: Vector, problem: Problem) -> "Duals":
        if problem.cost_below is None and problem.cost_above is None:
            return cls(Weights.of(dense), np.zeros(0, np.uint8))
        below, above = minimising(problem).row_costs
        ends = np.array([sense(problem) * dense == below, sense(problem) * dense == -above])
        return cls(Weights.of(np.where(ends.any(axis=0), 0.0, dense)), np.packbits(ends))

    def dense(self, problem: Problem) -> Vector:
        dense = self.listed.dense(height := problem.A.shape[0])
        if len(self.bits):
            ends = np.unpackbits(self.bits, count=2 * height).reshape(2, height) > 0
            for at_end, costs, sign in zip(
                ends, minimising(problem).row_costs, (1, -1), strict=True
            ):
                dense[at_end] = sign * sense(problem) * costs[at_end]
        return dense + 0.0


class Block(NamedTuple):
    """The duals of neighbouring models that a kernel has solved, end to end."""

    first: int
    starts: NDArray[np.intp]
    listed: Weights
    bits: NDArray[np.uint8]

    def duals(self, k: int) -> Duals:
        span = slice(*self.starts[k - self.first :][:2])
        return Duals(
            Weights(self.listed.rows[span], self.listed.values[span]), self.bits[k - self.first]
        )


class Results(Sequence[Result]):
    """What `solve_many` returns. ``results[k]`` is the `Result` of model k.

    `status`, `objective` and `x` are arrays with an entry or a row for each model. Look at `status`
    first. A model that was never begun has NaN, and so has a column that a model lacks.
    """

    status: NDArray[np.str_]
    objective: Vector
    x: Vector

    def __init__(self, problems: Stack | Sequence[Problem], count: int, width: int) -> None:
        self._problems, self.status = problems, np.zeros(count, f"U{max(map(len, Status))}")
        self._figures = np.zeros((count, FIGURE_COUNT))
        self.objective, self.x = np.full(count, np.nan), np.full((count, width), np.nan)
        self._reduced_costs = np.zeros((count, width))
        self._rest: list[Block | tuple[Result, Duals, Weights] | None] = [None] * count

    def __len__(self) -> int:
        return len(self.status)

    def __iter__(self) -> Iterator[Result]:
        return map(self._result, range(len(self)))

    @overload
    def __getitem__(self, index: int) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> list[Result]: ...
    def __getitem__(self, index: Any) -> Any:
        picked = range(len(self))[index]
        return (
            list(map(self._result, picked)) if isinstance(picked, range) else self._result(picked)
        )

    def __repr__(self) -> str:
        kinds, counts = np.unique(self.status, return_counts=True)
        found = ", ".join(f"{count:,} {kind}" for kind, count in zip(kinds, counts, strict=True))
        return f"<Results: {found or 'no models'}>"

    def _keep(self, k: int, result: Result) -> None:
        problem, width, empty = self._problems[k], len(result.x), np.zeros(0)
        self.x[k, :width], self._reduced_costs[k, :width] = result.x, result.reduced_costs
        ray = NO_WEIGHTS if result.ray is None else Weights.of(result.ray)
        bare = replace(result, x=empty, row_duals=empty, reduced_costs=empty, _memory=None)
        bare = bare if result.ray is None else replace(bare, ray=empty)
        self._rest[k] = bare, Duals.of(result.row_duals, problem), ray
        self.objective[k], self.status[k] = result.objective, result.status

    def _result(self, k: int) -> Result:
        problem, rest, status = self._problems[k], self._rest[k], Status(self.status[k])
        (height, width), figures = problem.A.shape, self._figures[k].tolist()
        arrays: dict[str, Any] = {
            "x": self.x[k, :width].copy(),
            "reduced_costs": self._reduced_costs[k, :width] + 0,
        }
        if rest is not None and not isinstance(rest, Block):
            bare, duals, ray = rest
            size = height if status is Status.infeasible else width
            arrays |= {} if bare.ray is None else {"ray": ray.dense(size)}
            return replace(bare, row_duals=duals.dense(problem), **arrays)
        return Result(
            status=status,
            message=describe(status, True, Options()) if rest else NOT_BEGUN,
            objective=float(self.objective[k]),
            bound=figures[PROVED] if rest else -sense(problem) * np.inf,
            feasible=rest is not None,
            row_duals=rest.duals(k).dense(problem) if rest else np.zeros(height),
            ray=None,
            iterations=int(figures[STEPS]),
            seconds=figures[SECONDS],
            method="sphere",
            history=[],
            _line_searches=int(figures[SEARCHES]),
            **arrays,
        )
