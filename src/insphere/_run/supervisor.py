"""Keep a solve within its limits, report its progress, and write up its result."""

import numpy as np

from insphere._compile import working_time
from insphere._log import Log
from insphere._model.engine import Candidate, Effort, cold_start
from insphere._model.model import minimising, sense
from insphere._model.options import Options
from insphere._model.problem import Problem
from insphere._model.result import Progress, Record, Result, Status
from insphere._run.messages import describe
from insphere._run.plan import plan
from insphere._run.referee import Referee
from insphere._run.turns import take_turns
from insphere._threads import default_threads


class Supervisor:
    def __init__(self, problem: Problem, options: Options, start: Candidate | None) -> None:
        self._began = working_time()
        self._problem, self._options, self._start = problem, options, start
        self._sense, self._threads = sense(problem), int(options.threads or default_threads())
        offset = self._sense * problem.offset
        self._referee = Referee(minimising(problem), offset, options.tol, self._threads)
        self._callers_errors = np.geterr()
        self._log = Log() if options.verbose else None
        self._history: list[Record] = []
        self._method, self._work, self._line_searches = options.method, 0.0, 0

    def run(self) -> Status:
        referee = self._referee
        if (limit := self._limit_reached()) is not None:
            return limit
        attempts = plan(referee.model, self._options, self._start)
        for method, report in take_turns(attempts, referee, self._threads):
            self._method, asked_to_stop = method, False
            if isinstance(report, Effort):
                self._count(report)
            elif isinstance(report, Candidate):
                asked_to_stop = self._report(report)
            if referee.optimum is not None:
                for effort in referee.confirm_optimum(self._work):
                    self._count(effort)
            if status := referee.verdict or (
                Status.interrupted if asked_to_stop else self._limit_reached()
            ):
                return status
        return Status.stalled

    def result(self, status: Status, message: str | None = None) -> Result:
        referee = self._referee
        best = referee.final_answer(self._start or cold_start(referee.model))
        feasible = best.point_error <= self._options.tol and status is not Status.infeasible
        rays = {Status.infeasible: referee.farkas_ray, Status.unbounded: referee.improving_ray}
        bound = {Status.infeasible: np.inf, Status.unbounded: -np.inf}.get(status, referee.bound)
        rows, duals = best.dual.duals
        row_duals = np.zeros(len(self._problem.row_lower))
        row_duals[rows] = self._sense * duals + 0.0  # adding 0 turns -0 into 0
        result = Result(
            status=status,
            message=message or describe(status, feasible, self._options),
            x=best.candidate.x + 0.0,
            objective=self._in_users_terms(best.objective),
            bound=self._in_users_terms(bound),
            feasible=feasible,
            row_duals=row_duals,
            reduced_costs=self._sense * best.dual.reduced_costs + 0.0,
            ray=rays.get(status),
            iterations=len(self._history),
            seconds=working_time() - self._began,
            method=self._method,
            history=self._history,
            _line_searches=self._line_searches,
            _memory=best.candidate.memory,
        )
        if self._log:
            self._log.write(result.message)
        return result

    def _report(self, candidate: Candidate) -> bool:
        """Record an iteration. Returns whether the callback asks to stop."""
        best = self._referee.best
        assert best is not None
        record = Record(
            iteration=len(self._history) + 1,
            objective=self._in_users_terms(best.objective),
            bound=self._in_users_terms(self._referee.bound),
            radius=candidate.radius,
            feasible=self._referee.feasible,
            seconds=working_time() - self._began,
            method=self._method,
        )
        self._history.append(record)
        if self._log:
            self._log(record)
        if self._options.callback is None:
            return False
        progress = Progress(**vars(record), x=best.candidate.x.copy(), _centre=candidate.centre)
        with np.errstate(**self._callers_errors):
            return bool(self._options.callback(progress))

    def _count(self, effort: Effort) -> None:
        self._work += effort.work
        self._line_searches += effort.line_searches

    def _limit_reached(self) -> Status | None:
        most = self._options.max_iterations
        if most is not None and len(self._history) >= most:
            return Status.iteration_limit
        return Status.time_limit if self._out_of_time() else None

    def _out_of_time(self) -> bool:
        limit = self._options.time_limit
        return limit is not None and working_time() - self._began >= limit

    def _in_users_terms(self, value: float) -> float:
        return float(self._sense * value + self._problem.offset)
