"""The usual case: run the sphere method to its end, check the answer once, and return."""

from dataclasses import replace

from insphere._checks.checker import Checker
from insphere._driver.monitor import Monitor, Standing
from insphere._driver.plan import is_tall
from insphere._model.kinds import is_operator
from insphere._model.model import Model
from insphere._model.options import Options
from insphere._model.result import Status
from insphere._refine.polish import EXACT_ERROR, confirm_optimum, tidied
from insphere._rows.sides import sides_of
from insphere._sphere.forms import PrimalForm
from insphere._sphere.loop import ITERATED, SETTLED
from insphere._sphere.run import TRAIL
from insphere._sphere.state import BEST, CENTRE
from insphere._transforms.far_bounds import LEAST_FAR

# A model of any shape is solved sooner than it is presolved, if it has at most this many entries,
# counting a row for each column's bounds.
MOST_SMALL_ENTRIES = 10_000


def is_small(model: Model) -> bool:
    height, width = model.A.shape
    return (height + width) * width <= MOST_SMALL_ENTRIES


def goes_straight(model: Model, options: Options) -> bool:
    if options.method not in ("auto", "sphere") or 0 in model.A.shape or is_operator(model.A):
        return False
    _, _, of_rows, of_columns = sides_of(model)
    if of_rows.crossed or max(of_rows.largest, of_columns.largest) >= LEAST_FAR:
        return False
    return is_small(model) or options.method == "sphere" or is_tall(model)


def run_straight(form: PrimalForm, checker: Checker, monitor: Monitor) -> Status | None:
    """None if the run is slow, strays or fails its check. It can then be carried on."""
    run, event, monitor.method = form.run, ITERATED, "sphere"
    try:
        while event == ITERATED and run.iterations < TRAIL and not monitor.limit_reached():
            done, left = run.iterations, monitor.iterations_left()
            event, effort = run.advance(1 if monitor.is_watched else int(min(left, TRAIL - done)))
            monitor.count(effort.line_searches)
            _report(form, monitor, done)
        if event == SETTLED:
            exact = form.candidate(is_settled=True)
            checker.confirm(checker.judge(tidied(exact)), EXACT_ERROR, excuse=False)
    finally:  # Ctrl-C too keeps the best point
        if checker.verdict is None and run.iterations:
            if run.trail(run.iterations - 1)[0][3]:
                checker.consider(replace(form.candidate(), x=run.vector(BEST), inside=None))
            checker.consider(form.candidate())
    if checker.verdict is None:
        monitor.count(sum(effort.line_searches for effort in confirm_optimum(checker, run.work)))
    return checker.verdict or monitor.limit_reached()


def _report(form: PrimalForm, monitor: Monitor, first: int) -> None:
    """The iterations from this one on, by the engine's own figures."""
    run = form.run
    for objective, bound, radius, feasible, error, _ in run.trail(first):
        if monitor.options.callback is None:
            monitor.record(objective, bound, radius, bool(feasible), error)
        else:
            best, centre = (lambda: form.within_bounds(BEST)), (lambda: run.vector(CENTRE))
            monitor.iteration(
                Standing(objective, bound, bool(feasible), best, error, radius, centre)
            )
