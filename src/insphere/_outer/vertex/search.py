"""From an optimum to a vertex: hold to its face, and minimise a random cost there.

The duals stay as they are, since they price every optimum alike.
"""

from dataclasses import replace

import numpy as np

from insphere._checks.checker import Checker
from insphere._driver.monitor import Monitor
from insphere._model.engine import Candidate, starting_candidate
from insphere._model.kinds import outside_memory
from insphere._model.model import Model, Weights
from insphere._model.options import DEFAULT_TOL
from insphere._model.result import Result, Status
from insphere._outer.vertex.equations import spread
from insphere._outer.vertex.face import Face
from insphere._outer.vertex.limits import SharedLimits, Stopped
from insphere._outer.vertex.small import is_small_vertex
from insphere._rows.rows import rows_of
from insphere._types import Vector

# Each walk to a side takes one dimension off a face. A face of more than the first number is
# solved instead. If this many solves leave more than the second, the search is given up.
FEW_DIMENSIONS, MOST_WALKS, MOST_SOLVES = 6, 300, 3
# When an optimum is too rough to show its face, it is solved on to this share of the tolerance.
SHARPER = 1e-2
# The fields of a result that change sign with the objective.
SIGNED_FIELDS = "objective", "bound", "row_duals", "reduced_costs"

AT_VERTEX = "The point is a vertex."
NO_VERTEX = "The set of optima holds a whole line, so it has no vertex."
UNCONFIRMED = "No vertex could be confirmed, so the point may lie between vertices."
NOT_SOUGHT = "No vertex was sought, since a quadratic objective may have no optimum at one."
STOPPED = {
    Status.time_limit: "The time limit came before a vertex, so this may not be one.",
    Status.iteration_limit: "The iteration limit came before a vertex, so this may not be one.",
    Status.interrupted: "The search for a vertex was interrupted, so this may not be one.",
}


def at_vertex(model: Model, result: Result, monitor: Monitor) -> Result:
    """An optimum moved to a vertex if the options ask, or else kept. Its message says which."""
    if not monitor.options.vertex or result.status is not Status.optimal:
        return result
    if model.Q is not None:
        return with_outcome(result, NOT_SOUGHT, monitor)
    model = _without_free_sides(model)
    with np.errstate(all="ignore"):
        if is_small_vertex(model, result.x, result.row_duals):
            return with_outcome(result, AT_VERTEX, monitor)
    try:
        with np.errstate(all="ignore"):
            result, outcome = _Search(model, monitor, SharedLimits(monitor, result)).run(result)
    except Stopped as stop:
        outcome = STOPPED[stop.status]
    except KeyboardInterrupt:
        outcome = STOPPED[Status.interrupted]
    return with_outcome(replace(result, **monitor.effort()), outcome, monitor)


def with_outcome(result: Result, outcome: str, monitor: Monitor) -> Result:
    monitor.write(outcome)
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
    def __init__(self, model: Model, monitor: Monitor, limits: SharedLimits) -> None:
        self._model, self._limits, self._tol = model, limits, monitor.options.tol
        self._sign, self._offset, self._threads = monitor.sign, monitor.offset, monitor.threads

    def run(self, result: Result) -> tuple[Result, str]:
        if self._is_plainly_vertex(result):
            return result, AT_VERTEX
        if (found := self._from(result)) is not None:
            return found
        tol = SHARPER * min(self._tol, DEFAULT_TOL)
        start = starting_candidate(result, self._model, self._sign)
        if (sharper := self._limits.solve(self._model, tol, start)) is not None:
            signed = {name: self._sign * getattr(sharper, name) + 0.0 for name in SIGNED_FIELDS}
            signed["objective"] += self._offset
            signed["bound"] += self._offset
            if (found := self._from(replace(sharper, **signed))) is not None:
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
        offset, duals = self._sign * self._offset, self._sign * result.row_duals
        checker = Checker(self._model, offset, self._tol, self._threads)
        face = Face(self._model, checker.rows, result.x, duals, self._limits.tick)
        if (outcome := self._narrow(face)) is None:
            return None
        last = face.x if face.is_met else None
        face.settle()
        for x in [face.tidied(), last] if face.is_met else [last]:
            if x is not None and (moved := self._checked(checker, result, x)) is not None:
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
        moves, kept, free = face.as_model(shun_far=first)
        if (best := self._limits.solve(moves)) is None:
            return False
        height, width = self._model.A.shape
        duals = np.r_[spread(best.row_duals, kept, height), spread(best.reduced_costs, free, width)]
        face.move_to(face.x + spread(best.x, free, width), duals)
        return True

    def _checked(self, checker: Checker, result: Result, x: Vector) -> Result | None:
        """The result at x, if x passes the solver's own test on the user's model."""
        if np.array_equal(x, result.x):
            return result
        duals = Weights.of(self._sign * result.row_duals)
        if (judged := checker.judge(Candidate(x, duals)).judgement).error > self._tol:
            return None
        objective = self._sign * judged.objective + self._offset
        bound = self._sign * min(self._sign * result.bound, self._sign * objective)
        return replace(result, x=judged.x + 0.0, objective=objective, bound=bound)
