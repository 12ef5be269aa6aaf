"""A version of the user's model for an engine to work on, and the way back from its reports."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from insphere._checks.checker import Checker
from insphere._model.engine import Candidate, Effort, FarkasRay, Report
from insphere._model.model import NO_WEIGHTS, Model
from insphere._model.soft import hard_part, soft_sides
from insphere._runtime.cached import cached_property
from insphere._transforms.expand import expand
from insphere._transforms.presolve.presolve import presolve
from insphere._transforms.transform import Transform
from insphere._transforms.uncross import uncross

# Sees each report in a version's own terms, and says whether that version has no more to give.
Watch: TypeAlias = Callable[[Report], bool]
# After this many optimal candidates or Farkas rays, more would differ only in their rounding.
ENOUGH_ANSWERS = 5


class Version:
    """A model, with the version that it was made from. The user's own has no parent."""

    def __init__(
        self, transform: Transform, parent: "Version | None" = None, watch: Watch | None = None
    ) -> None:
        self._transform, self._parent, self._watch = transform, parent, watch
        self.costless: bool = parent is not None and parent.costless
        self.is_presolved = self._spent = False
        self._making: Iterator[Effort] = iter(())

    @classmethod
    def of(cls, model: Model) -> "Version":
        crossed = model.is_soft and len(soft_sides(model).crossed) > 0
        return cls(uncross(model) if crossed else Transform(model))

    @property
    def model(self) -> Model:
        return self._transform.model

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
        version = Version(Transform(hard_part(self.model).without_cost()), self)
        version.costless = True
        return version

    def prepare(self) -> Iterator[Effort]:
        """Run this to its end before using `model`. Several attempts may share the work."""
        if self._parent is not None:
            yield from self._parent.prepare()
        while (effort := next(self._making, None)) is not None:
            yield effort

    def lift(self, start: Candidate) -> Candidate:
        """A start in the user's terms, in this version's."""
        return self._transform.lift(self._parent.lift(start) if self._parent else start)

    def restore(self, report: Report) -> Report:
        """The report in the user's terms."""
        if isinstance(report, Effort):
            return report
        if self._watch is not None and self._watch(report):
            self._spent = True
        report = self._transform.undo(report)
        if isinstance(report, Candidate) and self.costless:
            report = replace(report, duals=NO_WEIGHTS, memory=None)
        if isinstance(report, Candidate) and self._spent:
            report = replace(report, inside=None)
        return report if self._parent is None else self._parent.restore(report)

    def _lazily(self, change: Callable[[Model], Generator[Effort, None, Transform]]) -> "Version":
        version = Version(Transform(self.model), self)

        def making() -> Iterator[Effort]:
            version._transform = yield from change(self.model)

        version._making = making()
        return version


class StandIn(Version):
    """A changed model that stands in for the user's, and is judged in its own terms as well.

    It is spent once it has been solved several times, and still the solve goes on.
    """

    def __init__(
        self, transform: Transform, parent: Version, checker: Checker, offset: float = 0.0
    ) -> None:
        super().__init__(transform, parent, self._is_solved)
        self._own = Checker(transform.model, offset, checker.tol, checker.rows.threads)
        self._answers = 0
        self.answer: Candidate | FarkasRay | None = None  # the latest, in its own terms

    def _is_solved(self, report: Report) -> bool:
        if isinstance(report, Candidate):
            judged = self._own.judge(report, on_trust=True)
            if judged.judgement.error <= self._own.tol:
                self._answers, self.answer = self._answers + 1, replace(report, x=judged.x)
        elif isinstance(report, FarkasRay):
            self._answers, self.answer = self._answers + 1, report
        return self._answers >= ENOUGH_ANSWERS


def _presolved(model: Model) -> Generator[Effort, None, Transform]:
    return presolve(replace(model, A=sp.csr_array(model.A, dtype=np.float64)))


def _expanded(model: Model) -> Generator[Effort, None, Transform]:
    yield Effort(0)
    return expand(model)
