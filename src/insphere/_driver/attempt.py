"""One engine at work on one version of the model, watched for rays and for stalls."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from insphere._checks.checker import Checker, Judged
from insphere._driver.pace import PROGRESS, Forecast, Patience
from insphere._driver.sifting import sifted
from insphere._halpern.method import halpern
from insphere._model.engine import (
    ITERATION_WORK,
    Candidate,
    Effort,
    Engine,
    FarkasRay,
    ImprovingRay,
    Report,
    cold_start,
)
from insphere._model.model import Model, Weights
from insphere._model.options import DEFAULT_TOL
from insphere._paper.methods import along_normals, on_slices
from insphere._refine.rays import RayHunter
from insphere._sphere.methods import sphere, sphere_dual
from insphere._transforms.presolve.presolve import impossible_row
from insphere._transforms.version import Version
from insphere._types import Vector

ENGINES: dict[str, Callable[[Model, Candidate, int], Engine]] = {
    "sphere": sphere,
    "sphere-dual": sphere_dual,
    "halpern": halpern,
    "normals": along_normals,
    "slice": on_slices,
}
# It has diverged when it overflows, or when this many errors in a row are this many times its best.
LOST_CANDIDATES, LOST = 20, 1e6
# A step that cuts the best error to this share is heading for an optimum, and along no ray.
CONVERGING = 0.3
# An attempt is gaining while it makes progress within this many candidates.
STEADY = 4
# Judging a candidate takes this many passes over the model.
JUDGING_PASSES = 5


@dataclass(eq=False)
class Attempt:
    method: str
    version: Version
    start: Candidate | None = None  # in the user's terms
    delay: float = 0.0  # it waits until an attempt with a full share has done this much work
    share: float = 1.0
    # If given, it only prepares its version, and these attempts then take its place.
    successors: "Callable[[], list[Attempt]] | None" = None
    likely_work: float = 0.0  # it does not start while another looks like finishing in less
    inherits: bool = True  # with no start, it takes over the best point found on its version
    sifts: bool = False  # it leaves out the columns that stay on their bounds
    begun: Engine | None = field(default=None, init=False)  # a run to carry on
    inherited: Candidate | None = field(default=None, init=False)  # a start in the version's terms
    forecast: Forecast = field(default_factory=Forecast, init=False)
    group_share: float = field(default=1.0, init=False)  # that of the attempts it joined with
    work: float = field(default=0.0, init=False)
    looks_infeasible: bool = field(default=False, init=False)
    best: Candidate | None = field(default=None, init=False)  # in the version's own terms
    best_point: Vector | None = field(default=None, init=False)  # its x, in the user's terms
    best_error: float = field(default=np.inf, init=False)
    _is_converging: bool = field(default=False, init=False)
    candidates: int = field(default=0, init=False)
    _last_gain: tuple[float, int] = field(default=(np.inf, 0), init=False)  # error, candidate
    _lost: int = field(default=0, init=False)

    @property
    def is_gaining(self) -> bool:
        return self.candidates - self._last_gain[1] < STEADY

    @property
    def has_diverged(self) -> bool:
        return self._lost >= LOST_CANDIDATES

    @property
    def turn(self) -> float:
        """The attempt with the lowest turn runs next."""
        return self.delay + self.work / self.share

    def run(self, checker: Checker, threads: int) -> Iterator[Report]:
        """Put each candidate and ray before the checker, and pass it on. Ends at a stall."""
        passes = checker.rows.cost
        patience, has_stalled = Patience(passes), False
        for own in self._reports(checker, threads):
            report = self.version.restore(own)
            if isinstance(report, Effort):
                self.work += report.work
            elif isinstance(report, Candidate) and isinstance(own, Candidate):
                self.work += JUDGING_PASSES * passes + ITERATION_WORK
                judged = checker.consider(report)
                self._note(own, judged.miss if self.version.costless else judged.judgement.error)
                self._note_pace(judged)
                if self.best is own:
                    self.best_point = judged.x
                has_stalled = patience.has_run_out(self.best_error, self.work)
            elif isinstance(report, FarkasRay | ImprovingRay):
                checker.consider_ray(report)
            yield report
            if has_stalled or self.has_diverged:
                return

    def _reports(self, checker: Checker, threads: int) -> Iterator[Report]:
        yield from self.version.prepare()
        if self.successors is not None:
            return
        model = self.version.model
        if self.version.is_presolved and (ray := impossible_row(model)) is not None:
            yield FarkasRay(Weights.of(ray))
        if 0 in model.A.shape and (model.Q is None or not len(model.c)):
            yield from _without_matrix(model)
            return
        hunter = RayHunter(model, threads)
        start = self.version.lift(self.start) if self.start else self.inherited or cold_start(model)
        engine = sifted if self.sifts else ENGINES[self.method]
        for report in self.begun or engine(model, start, threads):
            yield report
            if isinstance(report, Candidate):
                if self._is_converging:
                    hunter.pass_over(report)
                else:
                    yield from hunter.follow(report, self.work, checker.surely_feasible)
                self.looks_infeasible = hunter.looks_infeasible

    def _note_pace(self, judged: Judged) -> None:
        """A ball that is not yet inside has no point error, so its gap is watched."""
        self.candidates += 1
        error = judged.judgement.error if judged.miss < np.inf else judged.judgement.gap_error
        if error < PROGRESS * self._last_gain[0]:
            self._last_gain = error, self.candidates

    def _note(self, candidate: Candidate, error: float) -> None:
        self._lost = (
            self._lost + 1 if LOST * max(self.best_error, DEFAULT_TOL) < error < np.inf else 0
        )
        if not np.isfinite(candidate.x).all():
            self._lost = LOST_CANDIDATES
        self._is_converging = error < CONVERGING * min(self.best_error, 1)
        if error < self.best_error:
            self.best, self.best_error = candidate, error
        self.forecast.note(self.work, self.best_error)


def _without_matrix(model: Model) -> Iterator[Report]:
    """With no rows, each column goes where its cost sends it. With no columns, each row is 0."""
    if len(model.row_lower):
        yield FarkasRay(Weights.of(np.clip(0, model.row_lower, model.row_upper)))
    x = cold_start(model).x
    best = np.select([model.c > 0, model.c < 0], [model.col_lower, model.col_upper], x)
    if np.isinf(best).any():
        yield ImprovingRay(np.sign(best) * np.isinf(best))
    below, above = model.row_costs
    duals = np.where(model.row_lower > 0, below, np.where(model.row_upper < 0, -above, 0.0))
    duals[np.isinf(duals)] = 0
    yield Candidate(np.where(np.isinf(best), x, best), Weights.of(duals))
