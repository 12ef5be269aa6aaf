"""Solve on a pool of rows in memory, scan all rows for those in the way, add them, and repeat.

This is the working set once more, a level up: a scan here costs far more than a whole solve of the
pool. The pool is a relaxation, so its bound and its Farkas ray hold for the whole model.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from insphere._model.inputs import Vector
from insphere._model.model import NO_WEIGHTS, Weights, minimising, sense
from insphere._model.options import Options
from insphere._model.problem import Problem, row_name
from insphere._model.result import VERDICTS, Result, Status
from insphere._rows.scaling import column_scale, sampling_step
from insphere._run.reporter import Reporter
from insphere._streamed import scans
from insphere._streamed.blocks import blocks_of

# The optimum of a sample of sqrt(m n) rows violates about as many others. So that is the size of
# the first pool and of each addition, but at least this many rows for each unknown,
LEAST_ROWS = 10
# and otherwise at most this many entries.
MOST_ENTRIES = 2_000_000
# Near rows may crowd into a few blocks, so each offers this many times its even share.
BLOCK_SURPLUS = 3


class PooledSolve:
    def __init__(
        self, problem: Problem, options: Options, solve: Callable[..., Result], start: object
    ) -> None:
        """`solve` is the solver for models in memory."""
        self._problem, self._options, self._solve, self._start = problem, options, solve, start
        self._reporter = Reporter(problem, options)
        self._blocks = blocks_of(minimising(problem), self._reporter.threads)
        height, width = problem.A.shape
        balanced = min(math.isqrt(height * width), MOST_ENTRIES // max(width, 1))
        self._batch = max(LEAST_ROWS * width, balanced, 1)
        self._offered = max(2 * width, BLOCK_SURPLUS * self._batch // max(self._blocks.count, 1), 1)
        self._last: Result | None = None  # of the pool
        self._feasible, self._bound, self._line_searches = False, -np.inf, 0
        self._ray: Vector | None = None  # one that every row has passed

    def run(self) -> Result:
        every = sampling_step(self._problem.A.shape[0], self._batch)
        sampling = partial(scans.sample, every=every, most=self._offered)
        self._pool = scans.joined(self._blocks.map(sampling))
        self._scale = column_scale(self._pool.A)
        try:
            while (status := self._iterate()) is None:
                pass
        except KeyboardInterrupt:
            if self._last is None:
                raise
            status = Status.interrupted
        return self._result(status)

    def _iterate(self) -> Status | None:
        """One solve of the pool and one scan. Returns how the whole solve ends, if it does."""
        if self._last is not None and (limit := self._reporter.limit_reached()) is not None:
            return limit
        last = self._solve_pool()
        self._last, self._feasible = last, False
        self._line_searches += last._line_searches
        if last.status is Status.infeasible or last.status not in VERDICTS:
            return last.status
        if self._ray is None:
            bound = sense(self._problem) * (last.bound - self._problem.offset)
            self._bound = max(self._bound, bound)
        job = partial(scans.inspect, x=last.x, ray=last.ray, scale=self._scale, most=self._offered)
        findings = self._blocks.map(job)
        self._feasible = max(finding.error for finding in findings) <= self._options.tol
        if last.ray is not None and all(finding.ray_passes for finding in findings):
            self._ray = last.ray
        asked_to_stop = self._reporter.iteration(last.x, self._bound, self._feasible, last.method)
        if self._feasible and (self._ray is not None or last.status is Status.optimal):
            return Status.optimal if self._ray is None else Status.unbounded
        if asked_to_stop:
            return Status.interrupted
        return None if self._add([finding.picked for finding in findings]) else Status.stalled

    def _solve_pool(self) -> Result:
        problem, pool, options = self._problem, self._pool, self._options
        # Once a ray is known, only a feasible point is still wanted.
        cost = problem.c if self._ray is None else np.zeros(len(problem.c))
        crossed = bool((pool.lower > pool.upper).any())
        names = [row_name(problem, row) for row in pool.rows.tolist()] if crossed else None
        return self._solve(
            replace(
                problem,
                c=cost,
                A=pool.A,
                row_lower=pool.lower,
                row_upper=pool.upper,
                row_names=names,
            ),
            method=options.method,
            tol=options.tol,
            time_limit=self._reporter.time_left(),
            max_iterations=0 if options.max_iterations == 0 else None,
            start=self._last or self._start,
            threads=options.threads,
            presolve=options.presolve,
        )

    def _add(self, offers: list[scans.Picked]) -> bool:
        """Append the nearest of the rows that are new. Returns whether there were any."""
        offered = scans.joined(offers)
        order = np.argsort(offered.slacks, kind="stable")
        order = order[np.sort(np.unique(offered.rows[order], return_index=True)[1])]
        new = order[~np.isin(offered.rows[order], self._pool.rows)][: self._batch]
        # In the model's own order, neighbouring rows stay neighbours.
        self._pool = scans.joined([self._pool, offered.only(new[np.argsort(offered.rows[new])])])
        return len(new) > 0

    def _result(self, status: Status) -> Result:
        last = self._last
        assert last is not None

        def on_all_rows(values: Vector) -> Vector:
            places, weights = Weights.of(values)
            return self._blocks.vector(Weights(self._pool.rows[places], weights))

        ray = self._ray if status is Status.unbounded else None
        if status is Status.infeasible and last.ray is not None:
            ray = on_all_rows(last.ray)
        priced = self._ray is None  # or else the pool was solved without its cost
        return self._reporter.result(
            status,
            message=last.message if status is Status.infeasible else None,
            x=last.x,
            bound=self._bound,
            feasible=self._feasible,
            row_duals=on_all_rows(last.row_duals) if priced else self._blocks.vector(NO_WEIGHTS),
            reduced_costs=last.reduced_costs if priced else self._problem.c.copy(),
            ray=ray,
            method=last.method,
            _line_searches=self._line_searches,
        )
