"""A solve's dealings with its caller: limits, history, log, callback and result.

Objectives and bounds come in as those of the minimisation, and go out in the user's terms.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from insphere._checks.judge import Judgement
from insphere._driver.log import Log
from insphere._driver.messages import describe
from insphere._model.engine import Effort
from insphere._model.options import Options
from insphere._model.result import EngineMemory, Progress, Record, Result, Status
from insphere._runtime.cached import cached_property
from insphere._runtime.compile import working_time
from insphere._runtime.threads import default_threads
from insphere._types import Vector

Frozen = TypeVar("Frozen")

_BOUNDS = {Status.infeasible: math.inf, Status.unbounded: -math.inf}


def _frozen(kind: type[Frozen], **fields: Any) -> Frozen:
    """A frozen class's own constructor takes three times as long."""
    made = object.__new__(kind)
    object.__setattr__(made, "__dict__", fields)
    return made


class Limits:
    """One time limit and one number of threads, for a task that may take many solves."""

    def __init__(
        self, time_limit: float | None = None, threads: int | None = None, of: Options | None = None
    ) -> None:
        if of is None:  # they have yet to be checked
            Options(time_limit=time_limit, threads=threads)
        self.threads, self._time_limit, self._began = threads, time_limit, working_time()

    @property
    def seconds(self) -> float:
        return working_time() - self._began

    def time_left(self) -> float | None:
        return None if self._time_limit is None else max(0.0, self._time_limit - self.seconds)


class Standing(NamedTuple):
    """The best so far, without the objective's constant. The point is made only if asked for."""

    objective: float
    bound: float
    feasible: bool
    point: Callable[[], Vector]
    error: float = math.nan  # how far the point misses its rows and bounds, if that was measured
    radius: float = 0.0  # of the latest ball
    centre: Callable[[], Vector | None] = lambda: None


class Monitor:
    """For an objective that is `sign` times the one minimised, plus `offset`."""

    def __init__(
        self, options: Options, sign: float, offset: float, outer: "Monitor | None" = None
    ) -> None:
        self.options, self.sign, self.offset, self._outer = options, sign, offset, outer
        self.limits: Limits = (
            outer.limits if outer else Limits(options.time_limit, options.threads, options)
        )
        self.method, self.work, self.line_searches = options.method, 0.0, 0
        self.history: list[Record] = []
        self.rival: Callable[[], None] | None = None  # is offered a turn after each effort
        self._log = Log() if options.verbose else None
        self._asked_to_stop = self._has_result = False
        self._callers_errors: Any = np.geterr() if options.callback else {}

    @cached_property
    def threads(self) -> int:
        return int(self.options.threads or default_threads())

    def inner(self, offset: float, **changes: Any) -> "Monitor":
        """For a sub-solve of a minimisation. It shares this clock and count of effort."""
        quiet: dict[str, Any] = {"callback": None, "verbose": False, "max_iterations": None}
        quiet["oracle"] = None
        return Monitor(replace(self.options, **quiet | changes), 1.0, offset, self)

    @property
    def is_watched(self) -> bool:
        return self.options.verbose or self.options.callback is not None

    def iterations_left(self) -> float:
        most = self.options.max_iterations
        return math.inf if most is None else max(0, most - len(self.history))

    def limit_reached(self) -> Status | None:
        if self._asked_to_stop:
            return Status.interrupted
        if self.iterations_left() == 0:
            return Status.iteration_limit
        return Status.time_limit if self.limits.time_left() == 0 else None

    def count(self, effort: Effort) -> None:
        self.work += effort.work
        self.line_searches += effort.line_searches
        if self._outer is not None:
            self._outer.count(effort)
        if self.rival is not None:
            self.rival()

    def iteration(self, now: Standing) -> None:
        self.record([(now.objective, now.bound, now.radius, now.feasible, now.error)])
        if self.options.callback is not None:
            figures = vars(self.history[-1])
            progress = Progress(**figures, x=now.point().copy(), _centre=now.centre())
            with np.errstate(**self._callers_errors):
                self._asked_to_stop |= bool(self.options.callback(progress))

    def interrupt(self) -> None:
        self._asked_to_stop = True

    def record(self, iterations: Sequence[Sequence[float]]) -> None:
        """Add to the history and the log, but call no callback.

        Each iteration begins with its objective, bound, radius, whether it is feasible, and error.
        """
        history, sign, offset, seconds = self.history, self.sign, self.offset, self.limits.seconds
        for figures in iterations:
            record = _frozen(
                Record,
                iteration=len(history) + 1,
                objective=float(sign * figures[0] + offset),
                bound=float(sign * figures[1] + offset),
                radius=figures[2],
                feasible=bool(figures[3]),
                seconds=seconds,
                method=self.method,
                _error=figures[4],
            )
            history.append(record)
            if self._log and not self._has_result:
                self._log(record)

    def optimum(self, exact: Judgement, height: int, memory: EngineMemory | None) -> Result:
        """For one that has passed on every row."""
        row_duals, (rows, duals), sign = np.zeros(height), exact.duals, self.sign
        row_duals[rows] = duals if sign > 0 else -duals
        return self.result(
            Status.optimal,
            None,
            Standing(exact.objective, min(exact.bound, exact.objective), True, lambda: exact.x),
            row_duals=row_duals,
            reduced_costs=exact.reduced_costs + 0.0 if sign > 0 else 0.0 - exact.reduced_costs,
            ray=None,
            _memory=memory,
        )

    def result(self, status: Status, message: str | None, now: Standing, **rest: Any) -> Result:
        bound = _BOUNDS.get(status, now.bound)
        feasible = now.feasible and status is not Status.infeasible
        message = message or describe(status, feasible, self.options)
        self._has_result = True  # the search for a vertex is no part of the log
        self.write(message)
        return _frozen(
            Result,
            status=status,
            message=message,
            x=now.point() + 0.0,  # adding 0 turns -0 into 0
            objective=float(self.sign * now.objective + self.offset),
            bound=float(self.sign * bound + self.offset),
            feasible=feasible,
            method=self.method,
            **self.effort(),
            **rest,
        )

    def effort(self) -> dict[str, Any]:
        """The fields of a result that say what it took."""
        return {
            "iterations": len(self.history),
            "seconds": self.limits.seconds,
            "history": self.history,
            "_line_searches": self.line_searches,
        }

    def write(self, line: str) -> None:
        if self._log:
            self._log.write(line)
