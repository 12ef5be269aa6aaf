"""A Farkas ray proves only a tiny violation. Find out whether the model really is that close.

The rows are widened by a little more than the ray proves. That gives a stronger ray, or a point
that nearly meets them all. If the miss is within the tolerance, the widened model is solved.
"""

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from insphere._checks.checker import Checker
from insphere._checks.judge import row_floors
from insphere._driver.plan import Plan
from insphere._driver.scheduler import Scheduler
from insphere._model.engine import Candidate, Report
from insphere._model.soft import hard_part
from insphere._transforms.transform import Transform
from insphere._transforms.version import StandIn, Version
from insphere._types import Vector

# The rows are widened by this many times the miss that is proved. A point within the second
# number of times that miss shows that it is about right.
ROOM_OF_MISS, CLOSE = 2.0, 3.0
# The search may take this share of the solve's work, and this much, and this many passes.
SEARCH_SHARE, LEAST_SEARCH_WORK, SEARCH_PASSES = 0.25, 2e8, 1e3


def measure_near_miss(
    plan: Plan, checker: Checker, threads: int, work: float
) -> Iterator[tuple[str, Report]]:
    """Sets the checker's `near_miss` if a point is found. `work` is the solve's so far."""
    rows, scheduler = checker.rows, Scheduler(checker, threads)
    floors = row_floors(rows.weigh_rows(np.arange(rows.shape[0]), np.ones(rows.shape[1])).largest)
    budget = SEARCH_SHARE * work + LEAST_SEARCH_WORK + SEARCH_PASSES * rows.cost
    while checker.near_miss is None:
        proved = checker.proved_miss
        widened = _widened(plan.whole, ROOM_OF_MISS * proved * floors)
        scheduler.runs.clear()
        scheduler.add(plan.attempts(Version(widened, plan.whole).without_cost()))
        if not (yield from _seek_point(scheduler, checker, floors, budget)):
            return
    if checker.near_miss <= checker.tol:
        scheduler.runs.clear()
        scheduler.add(plan.attempts(StandIn(widened, plan.whole, checker)))
        while scheduler.runs:
            attempt, report = scheduler.step()
            if report is not None:
                yield attempt.method, report
            scheduler.keep(lambda version: not version.is_spent)


def _seek_point(
    scheduler: Scheduler, checker: Checker, floors: Vector, budget: float
) -> Generator[tuple[str, Report], None, bool]:
    """Returns whether a close point or a stronger ray was found."""
    proved, model = checker.proved_miss, hard_part(checker.model)
    while scheduler.runs and scheduler.work < budget:
        attempt, report = scheduler.step()
        if isinstance(report, Candidate):
            activity = checker.rows.multiply(np.clip(report.x, model.col_lower, model.col_upper))
            excess = np.maximum(model.row_lower - activity, activity - model.row_upper)
            if (miss := float((excess / floors).max())) <= CLOSE * proved:
                checker.note_near_miss(miss)
        if report is not None:
            yield attempt.method, report
        if checker.near_miss is not None or checker.proved_miss > ROOM_OF_MISS * proved:
            return True
    return False


def _widened(whole: Version, widths: Vector) -> Transform:
    model = whole.model
    below, above = (np.where(np.isinf(costs), widths, 0.0) for costs in model.row_costs)
    lower, upper = model.row_lower - below, model.row_upper + above
    return Transform(replace(model, row_lower=lower, row_upper=upper))
