"""Measure a solution file's claims against the model, as the solver measures its own."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from insphere._checks.errors import CANCELLATION, COST_ERROR
from insphere._checks.judge import Judge
from insphere._cli.common import objective_at
from insphere._formats.solution import STATUS_WORDS, Solution, Values
from insphere._model.crossed import mended
from insphere._model.model import Weights, minimising, sense
from insphere._model.problem import Problem, col_name, row_name
from insphere._model.result import Status
from insphere._rows.rows import rows_of
from insphere._types import Vector

# Enough to see a pattern in what is wrong.
MOST_FAILURES_NAMED = 5


class Offender(NamedTuple):
    name: str
    error: float
    value: float  # as computed from the model
    wanted: float  # the limit that it breaks, or what the file states


class Finding(NamedTuple):
    """The outcome of one check. Errors are relative to each row's or column's own size."""

    check: str
    passed: bool
    error: float
    failures: int
    worst: list[Offender]


def claims_optimum(solution: Solution) -> bool:
    return solution.status.lower() == STATUS_WORDS[Status.optimal].lower()


class Audit:
    def __init__(self, problem: Problem, tol: float) -> None:
        self._problem, self._tol = problem, tol
        model, offset = mended(minimising(problem), tol), sense(problem) * problem.offset
        self._judge = Judge(model, rows_of(problem.A), tol, offset)

    def findings(self, solution: Solution) -> Iterator[Finding]:
        if solution.primal is None:
            return
        problem, x = self._problem, solution.primal.columns
        (_, on_rows, on_columns), activities = self._judge.errors(x), problem.A @ x
        for check, name, errors, values, lower, upper in (
            ("rows", row_name, on_rows, activities, problem.row_lower, problem.row_upper),
            ("bounds", col_name, on_columns, x, problem.col_lower, problem.col_upper),
        ):
            broken = np.where(values < lower, lower, upper)
            yield self._finding(check, name, errors, values, broken)
        terms = abs(problem.A) @ np.abs(x)
        yield self._stated("stated activities", row_name, activities, solution.primal.rows, terms)
        if solution.objective is not None:
            value, stated = np.array([[objective_at(problem, x)], [solution.objective]])
            terms = np.array([(np.abs(problem.c) + self._curved(x)[1] / 2) @ np.abs(x)])
            yield self._stated("stated objective", _objective, value, stated, terms)
        if solution.dual is not None and claims_optimum(solution):
            yield from self._optimality(x, solution.dual)

    def _optimality(self, x: Vector, stated: Values) -> Iterator[Finding]:
        problem, sign = self._problem, sense(self._problem)
        judgement = self._judge.optimum(x, Weights.of(sign * stated.rows))
        errors, costs = judgement.columns[COST_ERROR], sign * judgement.reduced_costs
        yield self._finding("reduced costs", col_name, errors, costs, np.zeros(len(x)))
        dual_value = sign * judgement.dual_value + problem.offset
        value, bound = np.array([[objective_at(problem, x)], [dual_value]])
        yield self._finding(
            "duality gap", _objective, np.array([judgement.gap_error]), value, bound
        )
        curved, curved_terms = self._curved(x)
        costs = problem.c + curved - problem.A.T @ stated.rows
        terms = abs(problem.A).T @ np.abs(stated.rows) + curved_terms
        yield self._stated("stated reduced costs", col_name, costs, stated.columns, terms)

    def _curved(self, x: Vector) -> tuple[Vector, Vector]:
        """``Q @ x``, and the size of each sum's terms."""
        if (Q := self._problem.Q) is None:
            return np.zeros(len(x)), np.zeros(len(x))
        return Q @ x, abs(Q) @ np.abs(x)

    def _stated(
        self,
        check: str,
        name: Callable[[Problem, int], str],
        values: Vector,
        stated: Vector,
        terms: Vector,
    ) -> Finding:
        """Figures that follow from the others should be what the file says they are."""
        errors = np.abs(values - stated) / (1 + np.abs(values) + CANCELLATION * terms)
        return self._finding(check, name, errors, values, stated)

    def _finding(
        self,
        check: str,
        name: Callable[[Problem, int], str],
        errors: Vector,
        values: Vector,
        wanted: Vector,
    ) -> Finding:
        failing = np.flatnonzero(~(errors <= self._tol))
        named = failing[np.argsort(-errors[failing], kind="stable")[:MOST_FAILURES_NAMED]]
        offenders = [
            Offender(name(self._problem, at), error, float(values[at]), float(wanted[at]))
            for at, error in zip(named.tolist(), errors[named].tolist(), strict=True)
        ]
        worst = float(np.nan_to_num(errors, nan=np.inf, posinf=np.inf).max(initial=0.0))
        return Finding(check, not len(failing), worst, len(failing), offenders)


def _objective(_problem: Problem, _index: int) -> str:
    return "objective"
