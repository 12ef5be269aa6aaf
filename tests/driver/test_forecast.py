"""The hand-over from Halpern to the sphere method goes by progress for each unit of work."""

import itertools
import math

import pytest

from insphere._checks.checker import Checker
from insphere._driver.attempt import Attempt
from insphere._driver.pace import Forecast
from insphere._driver.scheduler import Scheduler
from insphere._model.engine import Effort
from insphere._model.model import minimising
from insphere._transforms.version import Version
from tests.oracle import transport


@pytest.mark.parametrize(
    ("errors", "expected"),
    [
        ([1, 1e-1, 1e-2, 1e-3], 50),
        ([1, 1e-3, 1e-3, 1e-3], math.inf),
        ([1], math.inf),
        ([], math.inf),
    ],
)
def test_the_recent_rate_is_carried_forward(errors, expected):
    forecast = Forecast()
    for step, error in enumerate(errors, 1):
        forecast.note(10 * step, error)
    assert forecast.work_to_reach(1e-8) == pytest.approx(expected)


@pytest.mark.parametrize(("likely_work", "waits"), [(1e12, True), (1.0, False)])
def test_an_attempt_waits_only_for_one_that_looks_like_finishing_sooner(likely_work, waits):
    model = minimising(transport(30, 40))
    version, scheduler = Version.of(model), Scheduler(Checker(model, 0.0, 1e-8, 1), 1)
    first, second = Attempt("halpern", version), Attempt("sphere-dual", version, delay=1.5e7)
    second.likely_work = likely_work
    scheduler.add([first, second])
    while first.best_error > 1e-8 and not second.work:
        scheduler.step()
    assert first.work > 1.5e7
    assert (second.work == 0) == waits


class Scripted(Attempt):
    """Its error falls by a fixed factor for each unit of work."""

    factor = 1.0

    def run(self, checker, threads):
        for step in itertools.count(1):
            self.work, self.best_error = step, self.factor**step
            self.forecast.note(self.work, self.best_error)
            yield Effort(1)


@pytest.mark.parametrize("is_same_version", [True, False])
def test_a_running_attempt_gives_way_to_a_rival_that_is_ahead(is_same_version):
    """Errors on different versions of a model cannot be compared."""
    model = minimising(transport(2, 2))
    version, scheduler = Version.of(model), Scheduler(Checker(model, 0.0, 1e-8, 1), 1)
    quick = Scripted("halpern", version, share=0.2)
    slow = Scripted("sphere", version if is_same_version else Version.of(model))
    quick.factor, slow.factor = 0.9, 0.9999
    scheduler.add([quick, slow])
    while quick.best_error > 1e-8:
        scheduler.step()
    # By the shares alone, the slow one would do five times the other's work.
    assert 0 < slow.work < 2 * quick.work if is_same_version else slow.work > 4 * quick.work
