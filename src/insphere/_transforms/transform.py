"""What every change to a model gives: the new model, the way into it, and the way back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from insphere._model.engine import Candidate, FarkasRay, ImprovingRay
from insphere._model.model import Model, Weights
from insphere._model.result import EngineMemory
from insphere._types import Vector

# Takes a point or duals of the new model, and whether it is a ray. For a ray, the bounds (of a
# point) or the costs (of duals) count as zero.
Undo: TypeAlias = Callable[[Vector, bool], Vector]
Answer: TypeAlias = Candidate | FarkasRay | ImprovingRay


def unchanged(values: Vector, is_ray: bool) -> Vector:
    return values


@dataclass(frozen=True)
class Transform:
    """The defaults suit a change that keeps the rows and columns."""

    model: Model
    undo_point: Undo = unchanged
    undo_duals: Undo = unchanged
    lift: Callable[[Candidate], Candidate] = lambda start: start  # into the new model's terms
    # What an answer carries back with it, so that `lift` can find the engine's state again.
    remember: Callable[[Candidate], EngineMemory | None] = lambda answer: None

    def undo(self, answer: Answer) -> Answer:
        if self.undo_point is unchanged and self.undo_duals is unchanged:
            return answer
        if isinstance(answer, FarkasRay):
            return FarkasRay(self._undo_weights(answer.weights, is_ray=True))
        if isinstance(answer, ImprovingRay):
            return ImprovingRay(self.undo_point(answer.direction, True))
        x, duals = self.undo_point(answer.x, False), self._undo_weights(answer.duals, False)
        return Candidate(x, duals, memory=self.remember(answer))

    def _undo_weights(self, duals: Weights, is_ray: bool) -> Weights:
        if self.undo_duals is unchanged:
            return duals
        return Weights.of(self.undo_duals(duals.dense(self.model.A.shape[0]), is_ray))


def chained(steps: Sequence[Transform | None]) -> Transform:
    """The way back through changes made one after another. At least one is not None."""
    made = [step for step in steps if step is not None]
    points, duals = [step.undo_point for step in made], [step.undo_duals for step in made]
    return Transform(made[-1].model, in_reverse(points), in_reverse(duals))


def in_reverse(undos: list[Undo]) -> Undo:
    undos = [undo for undo in undos if undo is not unchanged]

    def undo_all(values: Vector, is_ray: bool) -> Vector:
        for undo in reversed(undos):
            values = undo(values, is_ray)
        return values

    return undo_all
