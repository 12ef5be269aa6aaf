"""The usual case: run the sphere method to its end, check the answer once, and return."""

from dataclasses import replace

from insphere._checks.checker import Checker
from insphere._checks.judge import Judge, Judgement
from insphere._driver.monitor import Monitor, Standing
from insphere._driver.plan import is_tall, starts_with_sphere
from insphere._driver.sifting import may_sift
from insphere._model.engine import BURST
from insphere._model.kinds import is_operator
from insphere._model.model import Model
from insphere._model.options import Options
from insphere._refine.polish import needs_no_polish
from insphere._rows.sides import sides_of
from insphere._sphere.forms import DualForm, PrimalForm
from insphere._sphere.loop import ITERATED, SETTLED, STRAYING
from insphere._sphere.run import TRAIL
from insphere._sphere.state import BEST
from insphere._transforms.far_bounds import LEAST_FAR

# A model of any shape is solved sooner than it is presolved, if it has at most this many entries,
# counting a row for each column's bounds.
MOST_SMALL_ENTRIES = 10_000
# A run is slow after a burst of work, this many passes over the matrix, and this many times n³ for
# at most the third number of unknowns.
STRAIGHT_PASSES, STRAIGHT_CUBES, MOST_CUBED = 200, 200, 500
# Wide bounds may turn the rounding of a settled run into a gap, which another iteration closes.
SETTLED_TRIES = 3


def is_small(model: Model) -> bool:
    height, width = model.A.shape
    return (height + width) * width <= MOST_SMALL_ENTRIES


def is_plain(model: Model) -> bool:
    """Whether the sphere method can take it as it is: no bounds are crossed, and none is far."""
    if 0 in model.A.shape or is_operator(model.A):
        return False
    _, _, of_rows, of_columns = sides_of(model)
    is_crossed = of_rows.crossed or of_columns.crossed
    return not is_crossed and max(of_rows.largest, of_columns.largest) < LEAST_FAR


def goes_straight(model: Model, options: Options) -> bool:
    if options.method not in ("auto", "sphere") or not is_plain(model):
        return False
    if model.Q is not None and options.method == "auto":
        return starts_with_sphere(model)
    return is_small(model) or options.method == "sphere" or (is_tall(model) and not may_sift(model))


def usual_work(pass_work: float, width: int) -> float:
    return float(STRAIGHT_PASSES * pass_work + STRAIGHT_CUBES * min(width, MOST_CUBED) ** 3)


def run_straight(
    form: PrimalForm | DualForm, judge: Judge, monitor: Monitor, budget: float | None = None
) -> Judgement | None:
    """An exact optimum. None if the run is slow, strays or fails its check, or meets a limit.

    A run with a budget of its own has no polish to follow, so its optimum need only pass.
    """
    run, event, monitor.method = form.run, ITERATED, form.method
    most = budget or BURST + usual_work(run.pass_work, len(run.scale))
    tries = 1 if budget is None else SETTLED_TRIES
    while event != STRAYING and tries and run.iterations < TRAIL and run.work < most:
        if monitor.limit_reached():
            return None
        done, left = run.iterations, min(monitor.iterations_left(), TRAIL - run.iterations)
        event, effort = run.advance(1 if monitor.is_watched else int(left), most - run.work)
        monitor.count(effort)
        _report(form, monitor, done)
        if event == SETTLED:
            judgement, tries = judge.of_own(*form.answer()), tries - 1
            if judgement.error <= judge.tol and (
                budget or needs_no_polish(judgement, run.pass_work)
            ):
                return judgement
    return None


def hand_over(form: PrimalForm, checker: Checker) -> None:
    """Put before the checker what a run that has not gone straight has found."""
    run = form.run
    if run.iterations:
        if run.trail(run.iterations - 1)[0][3]:
            checker.consider(replace(form.candidate(), x=run.vector(BEST), inside=None))
        checker.consider(form.candidate())


def _report(form: PrimalForm | DualForm, monitor: Monitor, first: int) -> None:
    """The iterations from this one on, by the engine's own figures."""
    if monitor.options.callback is None:
        monitor.record(form.figures(first))
        return
    for objective, bound, radius, feasible, error, *_ in form.figures(first):
        known = objective, bound, bool(feasible), form.best_point, error, radius
        monitor.iteration(Standing(*known, form.centre))
