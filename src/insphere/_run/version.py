"""A version of the user's model for an engine to work on, and the way back from its reports."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from insphere._cached import cached_property
from insphere._folding.expand import expand
from insphere._model.engine import Candidate, Effort, FarkasRay, ImprovingRay, Report
from insphere._model.model import NO_WEIGHTS, Model, Weights
from insphere._model.soft import hard_part, soft_sides
from insphere._presolve.presolve import presolve
from insphere._presolve.reduction import Reduction, unchanged
from insphere._run.uncross import uncross

# Sees each report in a version's own terms, and says whether that version has no more to give.
Watch: TypeAlias = Callable[[Report], bool]


class Version:
    """A model, with the version that it was made from. The user's own has no parent."""

    def __init__(
        self, reduction: Reduction, parent: "Version | None" = None, watch: Watch | None = None
    ) -> None:
        self._reduction, self._parent, self._watch = reduction, parent, watch
        self.costless: bool = parent is not None and parent.costless
        self.is_presolved = self._spent = False
        self._making: Iterator[Effort] = iter(())

    @classmethod
    def of(cls, model: Model) -> "Version":
        crossed = model.is_soft and len(soft_sides(model).crossed) > 0
        return cls(uncross(model) if crossed else Reduction(model))

    @property
    def model(self) -> Model:
        return self._reduction.model

    @property
    def is_spent(self) -> bool:
        return self._spent or (self._parent is not None and self._parent.is_spent)

    @cached_property
    def presolved(self) -> "Version":
        """Its soft sides become helper columns first. It needs `prepare`."""
        version = self.expanded._lazily(_presolved)
        version.is_presolved = True
        return version

    @cached_property
    def expanded(self) -> "Version":
        """With a helper column for each soft side. It needs `prepare`."""
        return self._lazily(_expanded) if self.model.is_soft else self

    def without_cost(self) -> "Version":
        """With no cost and no soft sides, so that any feasible point is optimal."""
        model = replace(hard_part(self.model), c=np.zeros(len(self.model.c)))
        version = Version(Reduction(model), self)
        version.costless = True
        return version

    def prepare(self) -> Iterator[Effort]:
        """Run this to its end before using `model`. Several attempts may share the work."""
        if self._parent is not None:
            yield from self._parent.prepare()
        while (effort := next(self._making, None)) is not None:
            yield effort

    def restore(self, report: Report) -> Report:
        """The report in the user's terms."""
        if isinstance(report, Effort):
            return report
        if self._watch is not None and self._watch(report):
            self._spent = True
        report = self._undone(report)
        if isinstance(report, Candidate) and self.costless:
            report = replace(report, duals=NO_WEIGHTS, memory=None)
        if isinstance(report, Candidate) and self._spent:
            report = replace(report, inside=None)
        return report if self._parent is None else self._parent.restore(report)

    def _undone(self, report: Report) -> Report:
        undo_point, undo_duals = self._reduction.undo_point, self._reduction.undo_duals
        if undo_point is unchanged and undo_duals is unchanged:
            return report
        if isinstance(report, FarkasRay):
            return FarkasRay(self._undone_duals(report.weights, is_ray=True))
        if isinstance(report, ImprovingRay):
            return ImprovingRay(undo_point(report.direction, True))
        assert isinstance(report, Candidate)
        return Candidate(undo_point(report.x, False), self._undone_duals(report.duals, False))

    def _undone_duals(self, duals: Weights, is_ray: bool) -> Weights:
        if self._reduction.undo_duals is unchanged:
            return duals
        return Weights.of(self._reduction.undo_duals(duals.dense(self.model.A.shape[0]), is_ray))

    def _lazily(self, reduce: Callable[[Model], Generator[Effort, None, Reduction]]) -> "Version":
        version = Version(Reduction(self.model), self)

        def making() -> Iterator[Effort]:
            version._reduction = yield from reduce(self.model)

        version._making = making()
        return version


def _presolved(model: Model) -> Generator[Effort, None, Reduction]:
    return presolve(replace(model, A=sp.csr_array(model.A, dtype=np.float64)))


def _expanded(model: Model) -> Generator[Effort, None, Reduction]:
    yield Effort(0)
    return expand(model)
