"""How fast an error falls: how much more work it will need, and when to give up."""

import bisect
import math

# "Of late" is this last share of the work so far.
RECENT_SHARE = 0.5
# An error must fall by this factor to count as progress.
PROGRESS = 0.5
# Work has stalled when it has gone without progress for this many times the work that came
# before, and also for this many passes over the model, kept between these two amounts of work.
PATIENCE, PATIENT_PASSES, LEAST_PATIENCE, MOST_PATIENCE = 2.0, 2e6, 5e8, 4e11


class Patience:
    def __init__(self, pass_work: float) -> None:
        self._least = min(max(PATIENT_PASSES * pass_work, LEAST_PATIENCE), MOST_PATIENCE)
        self._error, self._work = math.inf, 0.0  # at the last progress

    def has_run_out(self, error: float, work: float) -> bool:
        """Note the latest error, and the work so far."""
        if error < PROGRESS * self._error:
            self._error, self._work = error, work
        return work > self._work + max(PATIENCE * self._work, self._least)


class Forecast:
    def __init__(self) -> None:
        self._works: list[float] = []
        self._errors: list[float] = []

    def note(self, work: float, least_error: float) -> None:
        self._works.append(work)
        self._errors.append(least_error)

    def work_to_reach(self, tol: float) -> float:
        """Infinite if the error has not fallen, or is already there to no avail."""
        if not self._works:
            return math.inf
        then = bisect.bisect(self._works, (1 - RECENT_SHARE) * self._works[-1]) - 1
        if then < 0 or not tol < self._errors[-1] < self._errors[then] < math.inf:
            return math.inf
        rate = math.log(self._errors[then] / self._errors[-1]) / (
            self._works[-1] - self._works[then]
        )
        return math.log(self._errors[-1] / tol) / rate
