"""The hand-over from Halpern to the sphere method goes by progress for each unit of work."""

import math

import pytest

from insphere._checks.checker import Checker
from insphere._driver.attempt import Attempt
from insphere._driver.pace import Forecast
from insphere._driver.scheduler import Scheduler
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
