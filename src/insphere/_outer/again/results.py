"""The answers to a batch of models, kept small."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from insphere._driver.messages import describe
from insphere._model.model import NO_WEIGHTS, Weights, sense
from insphere._model.options import Options
from insphere._model.problem import Problem
from insphere._model.result import Result, Status
from insphere._model.stack import Stack
from insphere._types import Vector

NOT_BEGUN = "The batch stopped before this model was solved."
# The columns of `figures`.
VALUE, PROVED_BOUND, STEPS, SEARCHES, SECONDS, FIGURE_COUNT = range(6)
ALL_HARD = np.full((1, 1), np.inf)


class BareModel(NamedTuple):
    """All that answers need of their models, so that `Results` holds no matrix."""

    shape: tuple[int, int]
    sign: float
    below: NDArray[Any]  # the costs of the sides: an axis of models and one of rows, each maybe 1
    above: NDArray[Any]
    is_soft: bool

    @classmethod
    def of(cls, models: Stack | Problem) -> "BareModel":
        stack = models if isinstance(models, Stack) else Stack(models, {})
        costs = stack.given("cost_below"), stack.given("cost_above")
        below, above = (ALL_HARD if part is None else part for part in costs)
        is_soft = any(part is not None for part in costs)
        return cls(stack.problem.A.shape, sense(stack.problem), below, above, is_soft)

    def ends(self, k: int) -> Vector:
        """The two ends of the range of each row's dual, in model k."""
        ends = np.empty((2, self.shape[0]))
        ends[0], ends[1] = self.below[k % len(self.below)], self.above[k % len(self.above)]
        return ends * [[self.sign], [-self.sign]]


class Duals(NamedTuple):
    """A soft row's dual is mostly one of its costs. Two bits say which, and the rest are listed."""

    listed: Weights
    bits: NDArray[np.uint8]  # for the rows at `cost_below`, and then for those at `cost_above`

    @classmethod
    def of(cls, dense: Vector, model: BareModel, k: int) -> "Duals":
        if not model.is_soft:
            return cls(Weights.of(dense), np.zeros(0, np.uint8))
        at_end = dense == model.ends(k)
        return cls(Weights.of(np.where(at_end.any(axis=0), 0.0, dense)), np.packbits(at_end))

    def dense(self, model: BareModel, k: int) -> Vector:
        dense = self.listed.dense(height := model.shape[0])
        if len(self.bits):
            end, rows = np.unpackbits(self.bits, count=2 * height).reshape(2, height).nonzero()
            dense[rows] = model.ends(k)[end, rows]
        return dense + 0.0


class Block(NamedTuple):
    """The duals of neighbouring models that a kernel has solved, end to end."""

    first: int
    starts: NDArray[np.intp]
    listed: Weights
    bits: NDArray[np.uint8]

    def duals(self, k: int) -> Duals:
        place, (rows, values) = k - self.first, self.listed
        span = slice(self.starts[place], self.starts[place + 1])
        return Duals(Weights(rows[span], values[span]), self.bits[place])


class Results(Sequence[Result]):
    """What `solve_many` returns. ``results[k]`` is the `Result` of model k.

    `status`, `objective` and `x` are arrays with an entry or a row for each model. Look at `status`
    first. A model that was not reached has NaN, and so has a column that a model lacks.
    """

    status: NDArray[np.str_]
    objective: Vector
    x: Vector
    _was_interrupted = False  # no status shows that, if the last model was in hand

    def __init__(self, problems: Stack | Sequence[Problem]) -> None:
        if isinstance(problems, Stack):
            self._models = [BareModel.of(problems)] * problems.count
            count, width = problems.count, len(problems.problem.c)
        else:
            self._models = list(map(BareModel.of, problems))
            count, width = len(problems), max((len(each.c) for each in problems), default=0)
        self.status = np.zeros(count, f"U{max(map(len, Status))}")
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
        if isinstance(picked, range):
            return list(map(self._result, picked))
        return self._result(picked)

    def __repr__(self) -> str:
        kinds, counts = np.unique(self.status, return_counts=True)
        found = ", ".join(f"{count:,} {kind}" for kind, count in zip(kinds, counts, strict=True))
        return f"<Results: {found or 'no models'}>"

    def _keep(self, k: int, result: Result) -> None:
        width, empty = len(result.x), np.zeros(0)
        self.x[k, :width], self._reduced_costs[k, :width] = result.x, result.reduced_costs
        ray = NO_WEIGHTS if result.ray is None else Weights.of(result.ray)
        bare = replace(result, x=empty, row_duals=empty, reduced_costs=empty, _memory=None)
        bare = bare if result.ray is None else replace(bare, ray=empty)
        self._rest[k] = bare, Duals.of(result.row_duals, self._models[k], k), ray
        self.objective[k], self.status[k] = result.objective, result.status

    def _result(self, k: int) -> Result:
        model, rest, status = self._models[k], self._rest[k], Status(self.status[k])
        (height, width), figures = model.shape, self._figures[k].tolist()
        arrays: dict[str, Any] = {
            "x": self.x[k, :width].copy(),
            "reduced_costs": self._reduced_costs[k, :width] + 0,
        }
        if rest is not None and not isinstance(rest, Block):
            bare, duals, ray = rest
            size = height if status is Status.infeasible else width
            arrays |= {} if bare.ray is None else {"ray": ray.dense(size)}
            return replace(bare, row_duals=duals.dense(model, k), history=[*bare.history], **arrays)
        return Result(
            status=status,
            message=describe(status, True, Options()) if rest else NOT_BEGUN,
            objective=float(self.objective[k]),
            bound=figures[PROVED_BOUND] if rest else -model.sign * np.inf,
            feasible=rest is not None,
            row_duals=rest.duals(k).dense(model, k) if rest else np.zeros(height),
            ray=None,
            iterations=int(figures[STEPS]),
            seconds=figures[SECONDS],
            method="sphere",
            history=[],
            _line_searches=int(figures[SEARCHES]),
            **arrays,
        )
