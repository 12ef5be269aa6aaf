"""Solve a model until its checker has a verdict, or a limit is reached."""

from collections.abc import Callable, Iterator
from itertools import chain

from insphere._checks.checker import Checker, Judged
from insphere._driver.monitor import Monitor, Standing
from insphere._driver.near_miss import measure_near_miss
from insphere._driver.plan import Plan
from insphere._driver.remedies import Remedies
from insphere._driver.scheduler import Scheduler
from insphere._driver.straight import goes_straight, hand_over, run_straight
from insphere._model.engine import ITERATION_WORK, Candidate, Effort, Engine, Report
from insphere._model.model import summed
from insphere._model.result import Status
from insphere._refine.mend import DualMender
from insphere._refine.polish import confirm_optimum
from insphere._sphere.forms import PrimalForm
from insphere._sphere.methods import iterations_of


def drive(
    checker: Checker,
    start: Candidate | None,
    monitor: Monitor,
    standing: Callable[[], Standing | None] | None = None,
    begun: PrimalForm | None = None,
) -> Status:
    """A sub-solve may give the `standing` that each of its iterations is to report.

    That needs each one judged, so it cannot go straight. A run may have `begun` to go straight.
    """
    is_fresh = begun is None and standing is None and not monitor.limit_reached()
    form = begun
    try:
        if is_fresh and goes_straight(checker.model, monitor.options):
            form = PrimalForm(checker.model, checker.rows, start)
            if exact := run_straight(form, checker.own_judge, monitor):
                exact = exact._replace(x=exact.x.copy(), duals=summed(*exact.duals))
                answer = Candidate(exact.x, exact.duals, memory=form.memory)
                checker.confirm(Judged(answer, exact, is_read=True))
    finally:  # Ctrl-C too keeps the best point
        if form is not None and checker.verdict is None:
            hand_over(form, checker)
    if form is not None and checker.verdict is None:
        for effort in confirm_optimum(checker, form.run.work):
            monitor.count(effort)
    status = checker.verdict or monitor.limit_reached()
    engine = iterations_of(form) if form else None
    return checker.conclude(status or _run_plan(checker, start, engine, monitor, standing))


def efforts_on(checker: Checker, monitor: Monitor) -> Iterator[Effort]:
    """The plan, in small steps and with no reports, for a caller that has work of its own."""
    work, plan = 0.0, Plan.of(checker.model, monitor.options, None)
    for _, report in _take_turns(plan, None, checker, monitor.threads):
        own = report if isinstance(report, Effort) else Effort(ITERATION_WORK)
        for effort in chain([own], confirm_optimum(checker, work)):
            work += effort.work
            yield effort
        yield Effort(0)  # so that a verdict is noticed


def _run_plan(
    checker: Checker,
    start: Candidate | None,
    begun: Engine | None,
    monitor: Monitor,
    standing: Callable[[], Standing | None] | None,
) -> Status:
    work, plan = 0.0, Plan.of(checker.model, monitor.options, start)
    for method, report in _take_turns(plan, begun, checker, monitor.threads):
        monitor.method = method
        if isinstance(report, Candidate):
            now = standing() if standing else _standing(checker, report)
            if now is not None:
                monitor.iteration(now)
        efforts = [report] if isinstance(report, Effort) else []
        for effort in chain(efforts, confirm_optimum(checker, work)):
            monitor.count(effort)
            work += effort.work
        if status := checker.verdict or monitor.limit_reached():
            return status
    return Status.stalled


def _take_turns(
    plan: Plan, begun: Engine | None, checker: Checker, threads: int
) -> Iterator[tuple[str, Report]]:
    """Each report, with the method that made it. Ends when nothing is left to try."""
    scheduler, mender = Scheduler(checker, threads), DualMender(checker)
    remedies = Remedies(plan, scheduler, checker, begun)
    while scheduler.runs and checker.farkas_ray is None:
        attempt, report = scheduler.step()
        if report is not None:
            yield attempt.method, report
        if not isinstance(report, Effort) and checker.farkas_ray is None:
            review = remedies.review(attempt, stalled=report is None)
            for effort in chain(mender.try_latest(scheduler.work), review):
                yield attempt.method, effort
    if checker.farkas_ray is not None:
        yield from measure_near_miss(plan, checker, threads, scheduler.work)


def _standing(checker: Checker, latest: Candidate) -> Standing | None:
    if (best := checker.best) is None:
        return None
    known = best.judgement.objective, checker.bound, checker.feasible, lambda: best.x, best.miss
    return Standing(*known, latest.radius, lambda: latest.centre)
