"""Solve on a pool of rows in memory, scan all rows for those in the way, add them, and repeat.

This is the working set once more, a level up: a scan here costs far more than a whole solve of the
pool. `HardPool` and `SoftPool` choose the rows. Verdicts and limits are as for any model.
"""

from typing import Any

import numpy as np

from insphere._checks.checker import Proofs
from insphere._driver.monitor import Monitor, Standing
from insphere._model.engine import Candidate, padded, starting_candidate
from insphere._model.inputs import as_vector
from insphere._model.model import NO_WEIGHTS, Model, minimising
from insphere._model.problem import Problem, name_of
from insphere._model.result import Result, Status
from insphere._outer.in_memory import solve_in_memory
from insphere._outer.streamed.hard import HardPool, Scanned, Start, Task
from insphere._outer.streamed.rows import StreamedRows
from insphere._outer.streamed.soft import SoftPool
from insphere._outer.vertex.search import NO_VERTEX, UNCONFIRMED, at_vertex, with_outcome
from insphere._types import Indices


class PooledSolve:
    def __init__(self, problem: Problem, monitor: Monitor, start: Any) -> None:
        self._problem, self._monitor, self._options = problem, monitor, monitor.options
        model, first = minimising(problem), None
        if start is not None:  # its duals may be too many to read
            is_result = isinstance(start, Result)
            x, memory = (padded(start.x, model), start._memory) if is_result else (start, None)
            first = Candidate(as_vector("start", x, len(problem.c)), NO_WEIGHTS, memory=memory)
        rows, offset = StreamedRows(model, monitor.threads), monitor.sign * monitor.offset
        self._task = Task(model, rows, offset, monitor.options.tol, first, self._solve_in_memory)
        self._best: Scanned | None = None
        self._proofs, self._vertex = Proofs(), UNCONFIRMED

    def run(self) -> Result:
        with np.errstate(all="ignore"):
            self._pool = (SoftPool if self._task.model.is_soft else HardPool)(self._task)
            try:
                while (status := self._iterate() or self._monitor.limit_reached()) is None:
                    pass
            except KeyboardInterrupt:
                if self._best is None:
                    raise
                status = Status.interrupted
            result = self._result(status)
        if self._options.vertex and status is Status.optimal:
            return with_outcome(result, self._vertex, self._monitor)
        return result

    def _iterate(self) -> Status | None:
        """One solve of the pool and one scan. Returns how the whole solve ends, if it does."""
        pool, proofs = self._pool, self._proofs
        if not pool.solve(self._best, proofs):
            return proofs.verdict or pool.last.status
        point = pool.scan()
        optimal = point.feasible and pool.ray is None and pool.proves(point)
        if optimal or self._best is None or self._rank(point) <= self._rank(self._best):
            self._best = point
        best = self._best
        self._monitor.iteration(self._standing(best, pool.bound))
        proofs.feasible_point, proofs.closed_gap = best.feasible, optimal
        proofs.improving_ray = pool.ray is not None
        if status := proofs.verdict or self._monitor.limit_reached():
            return status
        return None if pool.grow(point) else Status.stalled

    def _standing(self, point: Scanned, bound: float) -> Standing:
        objective = self._task.model.value(point.x) + point.penalty
        return Standing(objective, bound, point.feasible, lambda: point.x, point.error)

    def _rank(self, point: Scanned) -> float:
        return self._standing(point, -np.inf).objective if point.feasible else np.inf

    def _solve_in_memory(
        self, model: Model, offset: float, rows: Indices, start: Start, tol: float
    ) -> Result:
        def name(kind: str, index: int) -> str:
            return name_of(self._problem, kind, int(rows[index]) if kind == "row" else index)

        most = 0 if self._options.max_iterations == 0 else None
        inner = self._monitor.inner(offset, tol=tol, max_iterations=most)
        first = start if isinstance(start, Candidate) else starting_candidate(start, model)
        result = at_vertex(model, solve_in_memory(model, first, inner, name), inner)
        self._monitor.method = result.method
        # A pool's vertex that meets all rows is the model's. A line in it may yet be cut by a row.
        self._vertex = UNCONFIRMED if result._vertex in (None, NO_VERTEX) else str(result._vertex)
        return result

    def _result(self, status: Status) -> Result:
        pool, sign, blocks = self._pool, self._monitor.sign, self._task.rows.blocks
        best = self._best if self._best and self._best.feasible else pool.latest(self._best)
        ray = pool.ray if status is Status.unbounded else None
        if status is Status.infeasible and pool.last.ray is not None:
            ray = blocks.spread(pool.on_all_rows(pool.last.ray))
        duals = pool.duals(status, sign) or (
            blocks.spread(NO_WEIGHTS),
            sign * self._task.model.gradient(best.x),
        )
        return self._monitor.result(
            status,
            pool.last.message if status is Status.infeasible else None,
            self._standing(best, min(pool.bound, self._rank(best))),
            row_duals=duals[0],
            reduced_costs=duals[1],
            ray=ray,
            _memory=pool.last._memory,
        )
