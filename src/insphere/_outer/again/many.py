"""`solve_many`: share a batch of models among threads."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from insphere._driver.monitor import Limits, Monitor
from insphere._model.engine import Candidate, starting_candidate
from insphere._model.errors import ModelError
from insphere._model.model import minimising, sense
from insphere._model.options import Options, changed_options
from insphere._model.problem import Problem, name_of, require_problem
from insphere._model.result import Result, Status
from insphere._model.stack import Stack, in_model
from insphere._outer.again.chain import Chain, is_for_kernel
from insphere._outer.again.results import Results
from insphere._outer.in_memory import warm_start
from insphere._outer.vertex.search import STOPPED, at_vertex
from insphere._runtime.blas import blas_limited
from insphere._runtime.threads import default_threads, helpers
from insphere._sphere.resume import NEW_COST, NEW_SIDES

# A batch is cut into chains, whatever the threads. The first model of each is dearer, so a chain
# has this many, unless the batch would then have fewer or more chains than these.
CHAIN_LENGTH, FEWEST_CHAINS, MOST_CHAINS = 25, 4, 32
# A model that takes more than this work, about a second, waits until the others have had their
# turn. Each round allows this many times more.
FIRST_ALLOWANCE, MORE_ALLOWED = 4e9, 10.0


def solve_many(
    problem: Problem | Iterable[Problem],
    *,
    c: Any = None,
    A: Any = None,
    row_lower: Any = None,
    row_upper: Any = None,
    col_lower: Any = None,
    col_upper: Any = None,
    cost_below: Any = None,
    cost_above: Any = None,
    start: Any = None,
    **options: Any,
) -> Results:
    """Solve many models, each on one thread. The answers do not depend on the number of threads.

    Each array has one more leading axis than that part of `problem`, and replaces it. For bounds
    and the costs of sides, one number for each model will do. The arrays are used where they lie,
    so leave those costs unchanged while the results are in use. Or give a sequence of problems.

    The options are those of `solve`, but for `oracle`. `time_limit` is for the whole batch, and
    `verbose` draws a progress bar. At the limit, at Ctrl-C or at a callback's word, finished
    answers are kept.
    """
    given = {"c": c, "A": A, "row_lower": row_lower, "row_upper": row_upper}
    given |= {"col_lower": col_lower, "col_upper": col_upper}
    given |= {"cost_below": cost_below, "cost_above": cost_above}
    parts = {name: part for name, part in given.items() if part is not None}
    chosen = changed_options(Options(), options)
    if chosen.oracle is not None:
        raise ModelError("solve_many takes no oracle; call insphere.solve for each model")
    if isinstance(problem, Problem) or not isinstance(problem, Iterable):
        require_problem("solve_many", problem)
        return solve_batch(Stack(problem, parts), chosen, start)
    if parts:
        raise ModelError(f"give {', '.join(parts)} with one problem, and not with a sequence")
    problems = list(problem)
    for k, each in enumerate(problems):
        in_model(k, partial(require_problem, "solve_many", each))
    return solve_batch(problems, chosen, start)


def solve_batch(
    problems: Stack | Sequence[Problem], options: Options, start: Any = None
) -> Results:
    batch = _Batch(problems, options, start)
    # BLAS is held to one thread even if the batch has only one, so that its sums are the same.
    with blas_limited(1), _progress_bar(len(batch.results), options.verbose) as batch.tell:
        try:
            batch.run()
        except KeyboardInterrupt:  # between jobs
            batch.stopped = Status.interrupted
    batch.results._was_interrupted = batch.stopped is Status.interrupted
    batch.results.status[batch.results.status == ""] = batch.stopped or Status.time_limit
    return batch.results


class _Turn(Limits):
    """One model's share of a batch's limits."""

    def __init__(self, batch: "_Batch", monitor: Monitor, allowance: float) -> None:
        super().__init__(threads=1, of=monitor.options)
        self._batch, self._monitor, self._allowance = batch, monitor, allowance

    def time_left(self) -> float | None:
        if self._batch.stopped is Status.interrupted:
            self._monitor.interrupt()
        is_over = self._batch.stopped or self._monitor.work > self._allowance
        return 0.0 if is_over else self._batch.limits.time_left()


class _Batch:
    """Chains of neighbours go first. What they leave is then solved a model at a time."""

    def __init__(self, problems: Stack | Sequence[Problem], options: Options, start: Any) -> None:
        self.limits, self._problems = Limits(options.time_limit, of=options), problems
        self._threads = options.threads or default_threads()
        self._options = replace(options, threads=1, verbose=False)
        self._stack = problems if isinstance(problems, Stack) else None
        self.results = Results(problems)
        if isinstance(problems, Stack):
            self._starts = [_first_candidate(start, problems.problem)] * problems.count
        else:
            checks = (partial(_first_candidate, start, problem) for problem in problems)
            self._starts = [in_model(k, check) for k, check in enumerate(checks)]
        self.stopped: Status | None = None
        self.tell: Callable[[int], object] = lambda done: None

    def run(self) -> None:
        stack, count, allowance = self._stack, len(self.results), FIRST_ALLOWANCE
        length = max(-(-count // MOST_CHAINS), min(CHAIN_LENGTH, -(-count // FEWEST_CHAINS)), 1)
        chains = [range(count)[top : top + length] for top in range(0, count, length)]
        if stack and count and is_for_kernel(stack, self._options):
            self._share([partial(self._by_kernel, stack, chain) for chain in chains])
        elif stack and "A" not in stack.names:
            self._share([partial(self._by_driver, chain, allowance) for chain in chains])
        while self._goes_on(0) and len(left := np.flatnonzero(self.results.status == "")):
            self._share([partial(self._by_driver, [k], allowance) for k in left.tolist()])
            allowance *= MORE_ALLOWED

    def _share(self, jobs: list[Callable[[], None]]) -> None:
        waiting = iter(jobs)

        def work() -> None:
            try:
                with blas_limited(1):  # where each thread has a limit of its own
                    while self._goes_on(0) and (job := next(waiting, None)):
                        job()
            except BaseException as error:
                self.stopped = Status.interrupted
                if not isinstance(error, KeyboardInterrupt):
                    raise

        others = [helpers().submit(work) for _ in range(min(self._threads, len(jobs)) - 1)]
        try:
            work()
        finally:
            while others:
                try:
                    others[-1].cancel() or others[-1].result()
                    others.pop()
                except KeyboardInterrupt:
                    self.stopped = Status.interrupted

    def _goes_on(self, done: int) -> bool:
        """Told how many more models are done."""
        if done:
            self.tell(done)
        if not self.stopped and self.limits.time_left() == 0:
            self.stopped = Status.time_limit
        return not self.stopped

    def _by_kernel(self, stack: Stack, chain: range) -> None:
        Chain(stack, self._options.tol, self._starts[0], self.results).solve(chain, self._goes_on)

    def _by_driver(self, chain: Sequence[int], allowance: float) -> None:
        """A model that uses up its allowance keeps no status, and so is tried again later."""
        warm = warm_start(self._starts[chain[0]])
        for k in chain:
            if not self._goes_on(0):
                return
            problem, start = self._problems[k], warm.start
            model = minimising(problem)
            monitor = Monitor(self._options, sense(problem), problem.offset)
            monitor.limits = _Turn(self, monitor, allowance)
            warm.note(NEW_COST if self._stack and self._stack.names == ("c",) else NEW_SIDES)
            result = at_vertex(
                model, warm.solve(model, monitor, partial(name_of, problem)), monitor
            )
            # A callback may ask to stop at the very iteration that settles its model.
            if Status.interrupted in (_stopped_by(result), monitor.limit_reached()):
                self.stopped = Status.interrupted
            if _stopped_by(result) is Status.time_limit and self._goes_on(0):
                warm.start = start
            else:
                self.results._keep(k, result)
                self._goes_on(1)


def _first_candidate(start: Any, problem: Problem) -> Candidate | None:
    return starting_candidate(start, minimising(problem), sense(problem))


def _stopped_by(result: Result) -> Status:
    """Its status, or the limit that cut short the search for a vertex."""
    return next((limit for limit, said in STOPPED.items() if said == result._vertex), result.status)


@contextmanager
def _progress_bar(count: int, is_wanted: bool) -> Iterator[Callable[[int], object]]:
    if not is_wanted:
        yield lambda done: None
        return
    from rich import progress
    from rich.console import Console

    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    with progress.Progress("Solving", *columns, console=Console(stderr=True)) as bar:
        yield partial(bar.advance, bar.add_task("", total=count))
