"""`Solver`: a model that can be changed, and solved again from where the last solve ended."""

import threading
from collections.abc import Iterable
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np

from insphere._driver.monitor import Monitor
from insphere._driver.whole import Namer
from insphere._model.editing import Editable
from insphere._model.engine import Candidate, padded, starting_candidate
from insphere._model.errors import ModelError
from insphere._model.model import NO_WEIGHTS, Model, Weights, minimising, sense
from insphere._model.options import Options, Oracle, changed_options
from insphere._model.problem import Problem, name_of, require_problem
from insphere._model.result import Cuts, Result, Status
from insphere._outer.cuts.oracle import solve_with_oracle
from insphere._outer.in_memory import warm_start
from insphere._outer.vertex.search import at_vertex
from insphere._runtime.blas import blas_limited
from insphere._sphere.resume import NEW_COST, NEW_MATRIX, NEW_SIDES
from insphere._types import Indices


class Solver:
    """A problem that you change and solve again. The options are those of `solve`.

    Rows and columns are picked by index, by name, by slice or by mask, and None picks all. One
    number stands for each of them. A bad change raises `ModelError` and changes nothing.
    The given problem, earlier results and earlier values of `problem` are never changed.

    An oracle's cuts are kept for the next solve with the same oracle, until columns come or go.
    They are no part of `problem`.

    Calls from several threads take turns, one call at a time. For speed, give each its own solver.
    """

    def __init__(self, problem: Problem, *, start: Any = None, **options: Any) -> None:
        require_problem("Solver", problem)
        self._options, self._editable = changed_options(Options(), options), Editable(problem)
        self._warm = warm_start(starting_candidate(start, minimising(problem), sense(problem)))
        self._lock, self._is_solving = threading.RLock(), False
        self._view: tuple[Problem, Model] | None = None
        self._cuts: tuple[Oracle, Cuts] | None = None

    @property
    def problem(self) -> Problem:
        """The model as it now stands."""
        with self._lock:
            return self._editable.problem()

    def solve(self, *, start: Any = None, **options: Any) -> Result:
        """As `insphere.solve`. Options given here hold for this solve alone."""
        chosen = changed_options(self._options, options)
        with self._lock, blas_limited(chosen.threads):
            self._require_idle()
            if self._view is None:
                self._view = (problem := self._editable.view()), minimising(problem)
            problem, model = self._view
            monitor = Monitor(chosen, sense(problem), problem.offset)
            if start is not None:
                self._warm = warm_start(starting_candidate(start, model, monitor.sign))
            try:
                self._is_solving = True
                if chosen.oracle is not None:
                    return self._with_oracle(model, monitor, partial(name_of, problem))
                result = self._warm.solve(model, monitor, partial(name_of, problem))
                return at_vertex(model, result, monitor)
            finally:
                self._is_solving = False

    def set_columns(
        self, columns: Any = None, *, c: Any = None, lower: Any = None, upper: Any = None
    ) -> None:
        """Change costs and bounds. What is left out is unchanged; an infinity lifts a bound."""
        with self._lock:
            self._expect(NEW_COST if lower is None and upper is None else NEW_SIDES)
            self._editable.set_columns(columns, c, lower, upper)

    def set_rows(
        self,
        rows: Any = None,
        *,
        A: Any = None,
        lower: Any = None,
        upper: Any = None,
        cost_below: Any = None,
        cost_above: Any = None,
    ) -> None:
        """Change coefficients, sides and the costs of soft sides. `A` has a row for each row."""
        with self._lock:
            self._expect(NEW_SIDES if A is None else NEW_MATRIX)
            self._editable.set_rows(rows, A, lower, upper, cost_below, cost_above)

    def add_rows(
        self,
        A: Any,
        lower: Any = None,
        upper: Any = None,
        *,
        cost_below: Any = None,
        cost_above: Any = None,
        names: Iterable[str] | None = None,
    ) -> Indices:
        """Add rows at the end, and return their indices."""
        with self._lock:
            self._expect(NEW_MATRIX)
            first = self._editable.shape[0]
            count = self._editable.add_rows(A, lower, upper, cost_below, cost_above, names)
            return np.arange(first, first + count)

    def add_columns(
        self,
        c: Any,
        A: Any,
        lower: Any = None,
        upper: Any = None,
        *,
        names: Iterable[str] | None = None,
    ) -> Indices:
        """Add columns at the end, and return their indices. `A` has a column for each."""
        with self._lock:
            self._expect(NEW_MATRIX)
            first, cuts, self._cuts = self._editable.shape[1], self._cuts, None
            try:
                count = self._editable.add_columns(c, A, lower, upper, names)
            except ModelError:
                self._cuts = cuts
                raise
            return np.arange(first, first + count)

    def remove_rows(self, rows: Any) -> None:
        """The rows after them move up."""
        self._remove(0, rows)

    def remove_columns(self, columns: Any) -> None:
        """The columns after them move up."""
        self._remove(1, columns)

    def __repr__(self) -> str:
        return repr(self._editable.view()).replace("Problem", "Solver", 1)

    def __getstate__(self) -> dict[str, Any]:
        """Only types whose pickles later releases must open in any case."""
        with self._lock:
            start, options = self._warm.start, vars(self._options)
            answer = start and (start.x, *start.duals)
            return {"problem": self.problem, "options": dict(options), "answer": answer}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Solver.__init__(self, state["problem"], **state["options"])
        if answer := state["answer"]:
            self._warm.start = Candidate(answer[0], Weights(*answer[1:]))

    def _with_oracle(self, model: Model, monitor: Monitor, name: Namer) -> Result:
        oracle, start = monitor.options.oracle, self._warm.start
        known = self._cuts[1] if self._cuts and self._cuts[0] == oracle else None
        start = start and Candidate(padded(start.x, model), NO_WEIGHTS)
        result = solve_with_oracle(model, start, monitor, name, known)
        if oracle and result.cuts:
            self._cuts = oracle, deepcopy(result.cuts)
        if result.status is Status.optimal:
            self._warm = warm_start(Candidate(result.x.copy(), NO_WEIGHTS))
        return result

    def _remove(self, axis: int, which: Any) -> None:
        with self._lock:
            self._expect(NEW_MATRIX)
            warm, self._warm = self._warm, warm_start()  # Ctrl-C must not leave it out of step
            cuts, self._cuts = self._cuts, None if axis else self._cuts
            try:
                warm.keep(axis, self._editable.remove(axis, which))
            except ModelError:
                self._warm, self._cuts = warm, cuts
                raise
            self._warm = warm

    def _expect(self, change: int) -> None:
        """Noted before it is made, since to expect too much is harmless."""
        self._require_idle()
        self._warm.note(change)
        self._view = None

    def _require_idle(self) -> None:
        if self._is_solving:
            raise ModelError("a callback cannot change or solve the Solver that is calling it")
