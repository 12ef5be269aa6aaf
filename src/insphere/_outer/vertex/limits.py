"""Carry a solve's limits, history, log and callback on through the search for a vertex."""

from insphere._driver.monitor import Monitor, Standing
from insphere._model.engine import Candidate
from insphere._model.model import Model
from insphere._model.options import DEFAULT_TOL
from insphere._model.result import Progress, Result, Status
from insphere._outer.in_memory import solve_in_memory

# A further solve that takes this many times the iterations of the first, and this many more, is
# given up: the optimum is already in hand.
TIMES_AS_MANY, SPARE_ITERATIONS = 3, 100


class Stopped(Exception):
    """A limit or the callback has ended the search."""

    def __init__(self, status: Status) -> None:
        self.status = status


class SharedLimits:
    def __init__(self, monitor: Monitor, first: Result) -> None:
        self._monitor, self._most = monitor, TIMES_AS_MANY * first.iterations + SPARE_ITERATIONS
        values = (
            monitor.sign * (value - monitor.offset) for value in (first.objective, first.bound)
        )
        self._standing = Standing(next(values), next(values), True, lambda: first.x)

    def tick(self) -> None:
        if self._monitor.limits.time_left() == 0:
            raise Stopped(Status.time_limit)

    def solve(
        self, model: Model, tol: float = DEFAULT_TOL, start: Candidate | None = None
    ) -> Result | None:
        """A further solve, or None if it finds no optimum."""
        left = self._monitor.iterations_left()
        limits = {"max_iterations": int(min(self._most, left)), "callback": self._note}
        inner = self._monitor.inner(0.0, method="auto", tol=tol, **limits)
        result = solve_in_memory(model, start, inner)
        out_of_iterations = result.status is Status.iteration_limit and left <= self._most
        if out_of_iterations or result.status in (Status.time_limit, Status.interrupted):
            raise Stopped(result.status)
        return result if result.status is Status.optimal else None

    def _note(self, progress: Progress) -> bool:
        """To the caller, these are more iterations at the optimum."""
        self._monitor.iteration(self._standing)
        return self._monitor.limit_reached() is Status.interrupted
