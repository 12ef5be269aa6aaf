"""The usual case: run the sphere method to its end, check the answer once, and return."""

from dataclasses import replace

from insphere._checks.checker import Checker
from insphere._checks.judge import Judge, Judgement
from insphere._driver.monitor import Monitor, Standing
from insphere._driver.plan import is_tall
from insphere._model.engine import BURST
from insphere._model.kinds import is_operator
from insphere._model.model import Model
from insphere._model.options import Options
from insphere._refine.polish import needs_no_polish
from insphere._rows.sides import sides_of
from insphere._sphere.forms import PrimalForm
from insphere._sphere.loop import ITERATED, PAUSED, SETTLED
from insphere._sphere.run import TRAIL
from insphere._sphere.state import BEST, CENTRE
from insphere._transforms.far_bounds import LEAST_FAR

# A model of any shape is solved sooner than it is presolved, if it has at most this many entries,
# counting a row for each column's bounds.
MOST_SMALL_ENTRIES = 10_000
# A run is slow after a burst of work, this many passes over the matrix, and this many times n³ for
# at most the third number of unknowns.
STRAIGHT_PASSES, STRAIGHT_CUBES, MOST_CUBED = 200, 200, 500


def is_small(model: Model) -> bool:
    height, width = model.A.shape
    return (height + width) * width <= MOST_SMALL_ENTRIES


def goes_straight(model: Model, options: Options) -> bool:
    if options.method not in ("auto", "sphere") or 0 in model.A.shape or is_operator(model.A):
        return False
    _, _, of_rows, of_columns = sides_of(model)
    if (
        of_rows.crossed
        or of_columns.crossed
        or max(of_rows.largest, of_columns.largest) >= LEAST_FAR
    ):
        return False
    return is_small(model) or options.method == "sphere" or is_tall(model)


def run_straight(form: PrimalForm, judge: Judge, monitor: Monitor) -> Judgement | None:
    """An exact optimum. None if the run is slow, strays or fails its check, or meets a limit."""
    run, event, monitor.method = form.run, ITERATED, form.method
    most = BURST + STRAIGHT_PASSES * run.pass_work
    most += STRAIGHT_CUBES * min(len(run.scale), MOST_CUBED) ** 3
    while event in (ITERATED, PAUSED) and run.iterations < TRAIL and run.work < most:
        if monitor.limit_reached():
            return None
        done, left = run.iterations, min(monitor.iterations_left(), TRAIL - run.iterations)
        event, effort = run.advance(1 if monitor.is_watched else int(left))
        monitor.count(effort.line_searches)
        _report(form, monitor, done)
    if event != SETTLED:
        return None
    judgement = judge.of_own(*form.answer())
    is_exact = judgement.error <= judge.tol and needs_no_polish(judgement, run.pass_work)
    return judgement if is_exact else None


def hand_over(form: PrimalForm, checker: Checker) -> None:
    """Put before the checker what a run that has not gone straight has found."""
    run = form.run
    if run.iterations:
        if run.trail(run.iterations - 1)[0][3]:
            checker.consider(replace(form.candidate(), x=run.vector(BEST), inside=None))
        checker.consider(form.candidate())


def _report(form: PrimalForm, monitor: Monitor, first: int) -> None:
    """The iterations from this one on, by the engine's own figures."""
    run = form.run
    if monitor.options.callback is None:
        monitor.record(form.figures(first))
        return
    for objective, bound, radius, feasible, error, _ in run.trail(first):
        best, centre = (lambda: form.within_bounds(BEST)), (lambda: run.vector(CENTRE))
        monitor.iteration(Standing(objective, bound, bool(feasible), best, error, radius, centre))
