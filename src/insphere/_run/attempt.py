"""One engine at work on one version of the model, with its reports put in the user's terms."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from insphere._halpern.method import halpern
from insphere._model.engine import (
    Candidate,
    Effort,
    Engine,
    FarkasRay,
    ImprovingRay,
    Report,
    cold_start,
)
from insphere._model.model import NO_WEIGHTS, Model, Weights
from insphere._paper.methods import along_normals, on_slices
from insphere._presolve.presolve import impossible_row, presolve
from insphere._presolve.reduction import Reduction
from insphere._run.rays import RayHunter
from insphere._run.referee import Referee
from insphere._sphere.methods import sphere, sphere_dual

ENGINES: dict[str, Callable[[Model, Candidate, int], Engine]] = {
    "sphere": sphere,
    "sphere-dual": sphere_dual,
    "halpern": halpern,
    "normals": along_normals,
    "slice": on_slices,
}
# An error must fall by this factor to count as progress.
PROGRESS = 0.5
# An engine has stalled when it has gone without progress for this many times the work that came
# before, and for this many passes over the model, within these limits on the work.
PATIENCE, PATIENT_PASSES, LEAST_PATIENCE, MOST_PATIENCE = 2.0, 2e6, 5e8, 4e11
# Judging a candidate takes this many passes over the model, and this much in the interpreter.
JUDGING_PASSES, JUDGING_WORK = 5, 1_000_000


class Version:
    """The user's model, perhaps with its cost dropped, perhaps presolved."""

    def __init__(self, model: Model, *, presolved: bool, costless: bool = False) -> None:
        self._given = replace(model, c=np.zeros(len(model.c))) if costless else model
        self.presolved, self.costless = presolved, costless

    @cached_property
    def reduction(self) -> Reduction:
        if not self.presolved:
            return Reduction(self._given)
        return presolve(replace(self._given, A=sp.csr_array(self._given.A, dtype=np.float64)))

    def restore(self, report: Report) -> Report:
        if isinstance(report, Candidate) and self.costless:
            report = replace(report, duals=NO_WEIGHTS, memory=None)
        if not self.presolved or isinstance(report, Effort):
            return report
        if isinstance(report, FarkasRay):
            return FarkasRay(self._restore_duals(report.weights, True))
        if isinstance(report, ImprovingRay):
            return ImprovingRay(self.reduction.undo_point(report.direction, True))
        x = self.reduction.undo_point(report.x, False)
        return Candidate(x, self._restore_duals(report.duals, False), radius=report.radius)

    def _restore_duals(self, duals: Weights, is_ray: bool) -> Weights:
        dense = duals.dense(self.reduction.model.A.shape[0])
        return Weights.of(self.reduction.undo_duals(dense, is_ray))


class Attempt:
    def __init__(
        self,
        method: str,
        version: Version,
        start: Candidate | None = None,
        *,
        share: float = 1.0,
        delay: float = 0.0,
    ) -> None:
        """It waits until the others have done `delay` work, and then gets this share of theirs."""
        self.method, self.version, self.start = method, version, start
        self.share, self.delay = share, delay
        self.work, self.suspicions = 0.0, 0
        self.error = np.inf  # of its latest candidate
        self.best: Candidate | None = None  # in the version's own terms
        self.best_error = np.inf
        self._progress_error, self._progress_work = np.inf, 0.0

    @property
    def turn(self) -> float:
        """The attempt with the lowest turn runs next."""
        return self.delay + self.work / self.share

    def run(self, referee: Referee, threads: int) -> Iterator[Effort | Candidate]:
        """Put each candidate and ray before the referee. Ends when the engine stalls."""
        model = self.version.reduction.model
        hunter = RayHunter(model, threads)
        judging = Effort(JUDGING_PASSES * referee.rows.cost + JUDGING_WORK)
        for report in self._engine(model, threads):
            yield from self._pass_on(report, referee)
            if isinstance(report, Candidate):
                yield from self._pass_on(judging, referee)
                self._progressed(report)
                if True:
                    for found in hunter.follow(report, self.work, referee.feasible):
                        yield from self._pass_on(found, referee)
                self.suspicions = hunter.suspicions
                least = np.clip(PATIENT_PASSES * referee.rows.cost, LEAST_PATIENCE, MOST_PATIENCE)
                if self.work - self._progress_work > max(PATIENCE * self._progress_work, least):
                    return

    def _engine(self, model: Model, threads: int) -> Iterator[Report]:
        if self.version.presolved and (ray := impossible_row(model)) is not None:
            yield FarkasRay(Weights.of(ray))
        if 0 in model.A.shape:
            yield from _without_matrix(model)
        else:
            yield from ENGINES[self.method](model, self.start or cold_start(model), threads)

    def _pass_on(self, report: Report, referee: Referee) -> Iterator[Effort | Candidate]:
        report = self.version.restore(report)
        if isinstance(report, FarkasRay | ImprovingRay):
            referee.consider_ray(report)
            yield Effort(0)
            return
        if isinstance(report, Candidate):
            judged = referee.consider(report)
            self.error = judged.point_error if self.version.costless else judged.error
        else:
            self.work += report.work
        yield report

    def _progressed(self, candidate: Candidate) -> bool:
        if self.error < self.best_error:
            self.best, self.best_error = candidate, self.error
        if not self.error < PROGRESS * self._progress_error:
            return False
        self._progress_error, self._progress_work = self.error, self.work
        return True


def _without_matrix(model: Model) -> Iterator[Report]:
    """With no rows, each column goes where its cost sends it. With no columns, each row is 0."""
    if len(model.row_lower):
        yield FarkasRay(Weights.of(np.clip(0, model.row_lower, model.row_upper)))
    x = cold_start(model).x
    best = np.select([model.c > 0, model.c < 0], [model.col_lower, model.col_upper], x)
    if np.isinf(best).any():
        yield ImprovingRay(np.sign(best) * np.isinf(best))
    yield Candidate(np.where(np.isinf(best), x, best), NO_WEIGHTS)
