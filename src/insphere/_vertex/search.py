"""From an optimum to a vertex: hold to its face, and minimise a random cost there.

The duals stay as they are, since they price every optimum alike.
"""

from dataclasses import replace

import numpy as np

from insphere._log import Log
from insphere._model.engine import Candidate
from insphere._model.kinds import outside_memory
from insphere._model.model import Model, Weights, minimising, sense
from insphere._model.options import DEFAULT_TOL, Options
from insphere._model.problem import Problem
from insphere._model.result import Result, Status
from insphere._rows.factory import rows_of
from insphere._run.referee import Referee
from insphere._threads import default_threads
from insphere._types import Vector
from insphere._vertex.equations import spread
from insphere._vertex.face import Face
from insphere._vertex.limits import SharedLimits, Stopped
from insphere._vertex.small import is_small_vertex

# Each walk to a side takes one dimension off a face. A face of more than the first number is
# solved instead. If this many solves leave more than the second, the search is given up.
FEW_DIMENSIONS, MOST_WALKS, MOST_SOLVES = 6, 300, 3
# When an optimum is too rough to show its face, it is solved on to this share of the tolerance.
SHARPER = 1e-2

AT_VERTEX = "The point is a vertex."
NO_VERTEX = "The set of optima holds a whole line, so it has no vertex."
UNCONFIRMED = "No vertex could be confirmed, so the point may lie between vertices."
STOPPED = {
    Status.time_limit: "The time limit came before a vertex, so this may not be one.",
    Status.iteration_limit: "The iteration limit came before a vertex, so this may not be one.",
    Status.interrupted: "The search for a vertex was interrupted, so this may not be one.",
}


def at_vertex(problem: Problem, result: Result, options: Options) -> Result:
    """An optimum moved to a vertex if the options ask, or else kept. Its message says which."""
    if not options.vertex or result.status is not Status.optimal:
        return result
    model = _without_free_sides(minimising(problem))
    with np.errstate(all="ignore"):
        if is_small_vertex(model, result.x, result.row_duals):
            return with_outcome(result, AT_VERTEX, options)
    limits = SharedLimits(problem, options, result)
    try:
        with np.errstate(all="ignore"):
            result, outcome = _Search(problem, model, options, limits).run(result)
    except Stopped as stop:
        outcome = STOPPED[stop.status]
    except KeyboardInterrupt:
        outcome = STOPPED[Status.interrupted]
    return with_outcome(limits.with_effort(result), outcome, options)


def with_outcome(result: Result, outcome: str, options: Options) -> Result:
    if options.verbose:
        Log().write(outcome)
    return replace(result, message=f"{result.message} {outcome}", _vertex=outcome)


def _without_free_sides(model: Model) -> Model:
    """A side that costs nothing to pass makes no kink, and so no vertex."""
    if not model.is_soft or all(costs.all() for costs in model.row_costs):
        return model
    below, above = model.row_costs
    lower, upper = (
        np.where(below, model.row_lower, -np.inf),
        np.where(above, model.row_upper, np.inf),
    )
    return replace(model, row_lower=lower, row_upper=upper)


class _Search:
    def __init__(
        self, problem: Problem, model: Model, options: Options, limits: SharedLimits
    ) -> None:
        self._problem, self._limits, self._tol = problem, limits, options.tol
        self._model, self._sign = model, sense(problem)
        self._threads = int(options.threads or default_threads())

    def run(self, result: Result) -> tuple[Result, str]:
        if self._is_plainly_vertex(result):
            return result, AT_VERTEX
        if (found := self._from(result)) is not None:
            return found
        tol = SHARPER * min(self._tol, DEFAULT_TOL)
        sharper = self._limits.solve(self._problem, tol, start=result)
        if sharper is not None and (found := self._from(sharper)) is not None:
            return found
        return result, UNCONFIRMED

    def _is_plainly_vertex(self, result: Result) -> bool:
        """Whether the few rows that have duals fix the point, which saves reading all the rest."""
        model, duals = self._model, self._sign * result.row_duals
        priced = np.flatnonzero(duals)
        if model.is_soft:
            below, above = (cost[priced] for cost in model.row_costs)
            priced = priced[(-above < duals[priced]) & (duals[priced] < below)]
        if 2 * len(priced) > len(duals) or outside_memory(model.A):
            return False
        matrix, duals = model.A[priced], duals[priced]
        cost = self._sign * result.reduced_costs + duals @ matrix
        sides = model.row_lower[priced], model.row_upper[priced], model.col_lower, model.col_upper
        face = Face(
            Model(cost, matrix, *sides), rows_of(matrix), result.x, duals, self._limits.tick
        )
        return face.is_polished and face.direction() is None

    def _from(self, result: Result) -> tuple[Result, str] | None:
        offset, duals = self._sign * self._problem.offset, self._sign * result.row_duals
        referee = Referee(self._model, offset, self._tol, self._threads)
        face = Face(self._model, referee.rows, result.x, duals, self._limits.tick)
        if (outcome := self._narrow(face)) is None:
            return None
        last = face.x if face.is_met else None
        face.settle()
        for x in [face.tidied(), last] if face.is_met else [last]:
            if x is not None and (moved := self._checked(referee, result, x)) is not None:
                return moved, outcome
        return None

    def _narrow(self, face: Face) -> str | None:
        """Shrink the face as far as it will go, and say what is left. None if that fails."""
        solves, walks = 0, 0
        while (found := face.direction()) is not None:
            direction, dimension = found
            if not face.has_side(direction):
                return NO_VERTEX
            if dimension > FEW_DIMENSIONS and solves < MOST_SOLVES:
                solves += 1 if self._solve_on(face, first=not solves) else MOST_SOLVES
            elif (walks := walks + 1) + dimension > MOST_WALKS:
                return None
            else:
                face.walk(direction)
        return AT_VERTEX

    def _solve_on(self, face: Face, first: bool) -> bool:
        problem, kept, free = face.as_problem(shun_far=first)
        if (best := self._limits.solve(problem)) is None:
            return False
        height, width = self._model.A.shape
        duals = np.r_[spread(best.row_duals, kept, height), spread(best.reduced_costs, free, width)]
        face.move_to(face.x + spread(best.x, free, width), duals)
        return True

    def _checked(self, referee: Referee, result: Result, x: Vector) -> Result | None:
        """The result at x, if x passes the solver's own test on the user's model."""
        if np.array_equal(x, result.x):
            return result
        duals = Weights.of(self._sign * result.row_duals)
        judged = referee.judge(Candidate(x, duals))
        # The first optimum may have been excused some rounding on far bounds.
        if judged.point_error > self._tol or (
            judged.gap_error > self._tol
            and judged.gap_error > referee.judge(Candidate(result.x, duals)).gap_error
        ):
            return None
        objective = self._sign * judged.objective + self._problem.offset
        bound = self._sign * min(self._sign * result.bound, self._sign * objective)
        return replace(result, x=judged.candidate.x + 0.0, objective=objective, bound=bound)
