"""The front door: check the options, run the engines, and return what can be proved."""

from collections.abc import Callable
from functools import partial
from typing import Any

from insphere._driver.monitor import Monitor
from insphere._model.engine import starting_candidate
from insphere._model.model import minimising, sense
from insphere._model.options import DEFAULT_TOL, Options, Oracle
from insphere._model.problem import Problem, name_of, require_problem
from insphere._model.result import Progress, Result
from insphere._outer.cuts.oracle import solve_with_oracle
from insphere._outer.in_memory import solve_in_memory
from insphere._outer.streamed.pool import PooledSolve
from insphere._outer.streamed.routes import is_streamed, readable
from insphere._outer.vertex.search import at_vertex
from insphere._runtime.blas import blas_limited


def solve(
    problem: Problem,
    *,
    method: str = "auto",
    tol: float = DEFAULT_TOL,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    start: Any = None,
    callback: Callable[[Progress], object] | None = None,
    threads: int | None = None,
    verbose: bool = False,
    presolve: bool = True,
    vertex: bool = False,
    oracle: Oracle | None = None,
) -> Result:
    """Solve a linear program. Look at the result's `status` before you use its `x`.

    method
        "auto" chooses by shape, and turns to another method when one stalls. The others are
        "sphere" (tall models), "sphere-dual" (wide or equality-rich ones), "halpern" (large sparse
        ones), and the paper's own "normals" and "slice".
    tol
        How far each row, bound and reduced cost, and the gap, may be off, for its own size.
    time_limit
        Seconds, not counting the time to compile kernels.
    max_iterations
        The most iterations, as counted in `history`.
    start
        A point, or the `Result` for a similar problem: one with another cost or other bounds, or
        with fewer rows or columns at the end. It need not be feasible.
    callback
        Called with a `Progress` after each iteration. Return true to stop.
    threads
        The most threads to use. The default is the number of cores, up to 8.
    verbose
        Write a log to standard error.
    presolve
        Simplify the model first, where that pays.
    vertex
        Where many points are optimal, return a vertex, as a simplex solver does. If there is none,
        or a limit comes first, the status is still `optimal` and the message says so.
    oracle
        For rows that are too many to write down. ``oracle(x)`` returns None, or ``(A, lower,
        upper)``: rows that every feasible point meets, among them one that x violates, if there is
        one. The result's `cuts` holds those that were kept.

    Ctrl-C ends the solve with the status `interrupted`. Bad input raises `ModelError`.
    """
    require_problem(
        "solve" if oracle is None else "an oracle", problem, in_memory=oracle is not None
    )
    options = Options(
        method=method,
        tol=tol,
        time_limit=time_limit,
        max_iterations=max_iterations,
        callback=callback,
        threads=threads,
        verbose=verbose,
        presolve=presolve,
        vertex=vertex,
        oracle=oracle,
    )
    monitor = Monitor(options, sense(problem), problem.offset)
    with blas_limited(options.threads):
        if is_streamed(problem, options.method):
            return PooledSolve(problem, monitor, start).run()
        model, names = minimising(readable(problem)), partial(name_of, problem)
        first = starting_candidate(start, model, monitor.sign)
        if oracle is not None:
            return solve_with_oracle(model, first, monitor, names)
        return at_vertex(model, solve_in_memory(model, first, monitor, names), monitor)
