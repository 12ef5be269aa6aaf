"""What to try when the planned attempts are slow, stall or diverge."""

from collections.abc import Generator, Iterator

import numpy as np

from insphere._checks.checker import Checker
from insphere._checks.errors import HUGE_TERMS
from insphere._checks.rays import sides_at_zero
from insphere._driver.attempt import Attempt
from insphere._driver.pace import Patience
from insphere._driver.plan import MINOR_SHARE, PAPER_METHODS, Plan
from insphere._driver.scheduler import Scheduler
from insphere._model.engine import Effort, Engine
from insphere._model.kinds import is_operator
from insphere._model.model import Model
from insphere._refine.polish import refine_restored
from insphere._transforms.far_bounds import drop_far_bounds
from insphere._transforms.origin import moved_origin, origin_is_far
from insphere._transforms.preconditioner import (
    preconditioned,
    preconditioned_near_origin,
    preconditioning_work,
)
from insphere._transforms.transform import Transform
from insphere._transforms.version import StandIn, Version
from insphere._types import Vector

# The first review comes after this much work, about 20 iterations of a small model, and this many
# passes over the matrix. The work between reviews then grows by this factor.
FIRST_REVIEW, REVIEW_PASSES, REVIEW_GROWTH = 5e7, 200, 1.5
# A solve is slow after this much more work, and this many times k³ for k unknowns or rows.
SLOW_WORK, SLOW_CUBES = 1e8, 50.0
# A map for big-M rows depends on a point that may be poor, so earlier attempts keep this share.
BESIDE_A_GUESS = 0.5
# Most runs end within this many candidates.
YOUNG = 15
# The origin is moved at most this often.
MOST_RESTARTS = 4
# After this many stand-ins have been solved, rounding alone keeps the user's own from passing.
ENOUGH_VERSIONS = 3
# Polishing its answer may take this share of the work so far.
LAST_POLISH_SHARE = 0.5


class Remedies:
    """Starts the plan, and runs it again on other versions of the model as they are called for."""

    def __init__(
        self, plan: Plan, scheduler: Scheduler, checker: Checker, begun: Engine | None
    ) -> None:
        """`begun` is a run of the sphere method on the whole model, which has been slow."""
        self._plan, self._scheduler, self._checker = plan, scheduler, checker
        self._base = drop_far_bounds(plan.whole, checker.rows)
        self._latest = self._base  # the base, or that with a new origin and perhaps preconditioned
        self._origin = np.zeros(checker.rows.shape[1])
        self._costless_on: list[Version] = []
        self._is_warm = plan.start is not None
        self._is_thin: bool | None = None
        self._has_big_m: bool | None = None
        self._is_borderline = False
        self._is_quiet = self._base is plan.whole  # so far there has been nothing to review
        self._restarts = self._solved = 0
        self._patience = Patience(checker.rows.cost)
        self._restarted_blindly = self._passed_far_bound = self._sought_ray = False
        self._next_review = FIRST_REVIEW + REVIEW_PASSES * checker.rows.cost
        self._slow = self._next_review + SLOW_WORK + SLOW_CUBES * min(checker.rows.shape) ** 3
        attempts = plan.attempts(self._base, plan.start)
        if attempts[0].method == "sphere" and attempts[0].version is plan.whole:
            attempts[0].begun = begun
        scheduler.add(attempts)

    def review(self, attempt: Attempt, stalled: bool) -> Iterator[Effort]:
        """Called after each of an attempt's candidates and rays, and when it ends."""
        scheduler, checker = self._scheduler, self._checker
        has_news = stalled or attempt.looks_infeasible or checker.improving_ray is not None
        self._is_quiet &= not has_news and scheduler.work < self._next_review
        if self._is_quiet:
            return
        if self._base.is_spent:
            self._bring_back_far_bounds()
        if (solved := self._latest.is_spent) and isinstance(self._latest, StandIn):
            if self._latest.answer is not None:
                answer = self._latest.restore(self._latest.answer)
                yield from refine_restored(answer, checker, LAST_POLISH_SHARE * scheduler.work)
            self._latest = self._base
        self._drop_needless()
        if self._is_hopeless(attempt, solved):
            checker.note_held_by_rounding()
            scheduler.runs.clear()
            return
        is_slow = stalled or scheduler.work >= self._slow
        if self._is_warm and is_slow:
            self._is_warm = False
            scheduler.slow_down(MINOR_SHARE)
            scheduler.add(self._plan.cold_attempts(self._base))
        elif solved or stalled or self._is_due(attempt):
            self._next_review = max(self._next_review, REVIEW_GROWTH * scheduler.work)
            yield from self._restart(solved or attempt.has_diverged, is_last=not scheduler.runs)
        has_ray = checker.improving_ray is not None
        if attempt.looks_infeasible or has_ray or not scheduler.runs or self._costless_on:
            self._drop_cost(self._latest)
        elif scheduler.work >= self._slow:
            self._drop_cost(self._latest, MINOR_SHARE)
        if self._passed_far_bound or scheduler.work >= self._slow or not scheduler.runs:
            self._seek_ray(1.0 if self._passed_far_bound else MINOR_SHARE)
        self._drop_needless()

    def _is_due(self, attempt: Attempt) -> bool:
        """A run that is young, or gaining steadily, is left alone. A slow one is not young."""
        work = self._scheduler.work
        is_young = attempt.candidates < YOUNG and work < self._slow
        return work >= self._next_review and not (is_young or attempt.is_gaining)

    def _is_hopeless(self, attempt: Attempt, solved: bool) -> bool:
        """Whether rounding bars a verdict.

        The attempts share one patience if the model is thin, or infeasible by too little to prove.
        """
        self._solved += solved and not self._has_big_m  # whose maps differ from point to point
        self._is_borderline |= attempt.looks_infeasible and self._checker.feasible
        self._is_borderline &= not self._checker.surely_feasible
        error = np.inf if attempt.version.costless else attempt.best_error
        tired = self._patience.has_run_out(error, self._scheduler.work)
        return (tired and (self._is_thin or self._is_borderline)) or self._solved >= ENOUGH_VERSIONS

    def _drop_needless(self) -> None:
        """A feasible point leaves only the cost to settle, and a ray only the feasibility."""
        feasible = self._checker.feasible
        settled = feasible or self._checker.improving_ray is not None
        self._scheduler.keep(
            lambda version: not version.is_spent and not (settled and version.costless == feasible)
        )

    def _bring_back_far_bounds(self) -> None:
        relaxed, self._base = self._base, self._plan.whole
        self._latest, self._origin = self._base, np.zeros(len(self._origin))
        self._passed_far_bound = True
        self._scheduler.add(self._plan.attempts(self._base, self._plan.start))
        if not self._checker.feasible:  # a point of ordinary size is best sought without them
            self._drop_cost(Version(Transform(relaxed.model), self._base))
            self._costless_on.clear()

    def _drop_cost(self, version: Version, share: float = 1.0) -> None:
        """Without its cost, a model gives up a feasible point or a Farkas ray much sooner."""
        model = version.model
        if self._checker.feasible or version in self._costless_on:
            return
        if model.is_soft or model.Q is not None or model.c.any():
            self._costless_on.append(version)
            self._scheduler.add(self._plan.attempts(version.without_cost()), share)

    def _seek_ray(self, share: float) -> None:
        """With every side moved onto a feasible point, only the rays are left to follow."""
        if self._plan.options.method in PAPER_METHODS:  # they would only jam again, on the cone
            return
        checker, whole = self._checker, self._plan.whole
        may_be_unbounded = checker.bound == -np.inf and whole.model.c.any()
        if self._sought_ray or checker.nearest_feasible is None or not may_be_unbounded:
            return
        self._sought_ray, apex = True, checker.nearest_feasible.x
        cone = Transform(sides_at_zero(whole.model), lambda x, is_ray: x if is_ray else apex + x)
        self._scheduler.add(self._plan.attempts(StandIn(cone, whole, checker)), share)

    def _restart(self, is_needed: bool, is_last: bool) -> Generator[Effort, None, None]:
        """Run the plan again from the best point, if that or a preconditioner promises to help."""
        checker, model = self._checker, self._base.model
        if checker.best is None or self._restarts >= MOST_RESTARTS or not self._may_restart():
            return
        x = self._new_origin(checker.best.x)
        is_needed = is_needed or origin_is_far(model, checker.rows, x, self._origin)
        if is_last and not (is_needed or self._restarted_blindly):
            is_needed = self._restarted_blindly = True
        work = preconditioning_work(model)
        affordable = work <= self._scheduler.work or (is_last and work < np.inf)
        is_worth_a_map = self._has_big_m or self._is_thin is None or (self._is_thin and is_needed)
        if not is_needed and not (affordable and is_worth_a_map):
            return
        version, mapped = Version((yield from moved_origin(model, x)), self._base), None
        if affordable and is_worth_a_map:
            mapped = yield from self._preconditioned(version.model)
        if mapped is None and not is_needed:
            return
        offset = model.value(x)
        self._latest = StandIn(mapped or Transform(version.model), version, checker, offset)
        self._origin, self._restarts = x, self._restarts + 1
        self._scheduler.slow_down(BESIDE_A_GUESS if self._has_big_m else MINOR_SHARE)
        self._scheduler.add(self._plan.attempts(self._latest))

    def _new_origin(self, best: Vector) -> Vector:
        """The best point, unless the cost has driven it away before it was feasible."""
        checker = self._checker
        if checker.feasible:
            return best
        if (costless := self._scheduler.costless_point()) is not None:
            best = costless
        if not np.isfinite(best).all():
            return self._origin
        if checker.rows.column_sizes @ np.abs(best) <= HUGE_TERMS:
            return best
        is_called_for = origin_is_far(self._base.model, checker.rows, best, self._origin)
        return best if is_called_for else self._origin

    def _preconditioned(self, model: Model) -> Generator[Effort, None, Transform | None]:
        if self._has_big_m is not False:
            mapped = yield from preconditioned_near_origin(model)
            self._has_big_m = mapped is not None
        if not self._has_big_m:
            mapped = yield from preconditioned(model)
            self._is_thin, self._patience = mapped is not None, Patience(self._checker.rows.cost)
        return mapped

    def _may_restart(self) -> bool:
        matrix = self._base.model.A
        usable = not is_operator(matrix) and 0 not in matrix.shape
        return usable and self._plan.options.method not in PAPER_METHODS
