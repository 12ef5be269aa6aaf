"""Move an answer exactly onto its active rows and bounds: 2, not 1.99999998.

Its point and its duals are each projected onto a face, and then tidied.
"""

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from insphere._checks.checker import ROUNDING_ERROR, Checker, Judged
from insphere._checks.judge import Judgement
from insphere._model.engine import Candidate, Effort, FarkasRay, Report, finished
from insphere._model.kinds import is_operator
from insphere._model.model import Model, Weights
from insphere._model.soft import at_rows
from insphere._refine.rays import RayHunter
from insphere._rows.digits import shortened
from insphere._rows.rows import Rows
from insphere._sphere.forms import Memory, PrimalForm, recall
from insphere._sphere.methods import PRECISION, project
from insphere._types import Vector

# Polishing may take this share of the solve's work, and this much in any case.
POLISH_SHARE, POLISH_WORK = 0.1, 2e7
# For a model whose pass costs more, only the point is polished, and only on the rows with duals.
SMALL_MODEL = 20_000
# An answer whose errors are already this small has only its last digits to gain.
EXACT_ERROR = 1e-12
# A value this near a bound, for its size, is meant to be on it.
ON_BOUND = 1e-6
# A reduced cost or a distance from a cap that is this share of its scale is meant to be zero.
MEANT_AS_ZERO = 1e-7
# The work that moving the duals may take.
SHARPENING_WORK = 2e8


def needs_no_polish(judgement: Judgement, pass_work: float) -> bool:
    """For an optimum that has been tidied."""
    dual_error = judgement.dual_error if pass_work <= SMALL_MODEL else 0.0
    return max(judgement.point.error, judgement.gap_error, dual_error) <= EXACT_ERROR


def confirm_optimum(checker: Checker, work: float) -> Iterator[Effort]:
    """Polish a waiting optimum, and check it on every row. `work` is the solve's so far."""
    if (found := checker.optimum) is None:
        return
    as_good = max(2 * found.judgement.error, ROUNDING_ERROR)  # the last digits decide nothing
    for version in (yield from _versions(checker, found, POLISH_WORK + POLISH_SHARE * work)):
        judged = checker.judge(version)
        if checker.confirm(judged, as_good, excuse=found.judgement.is_excused):
            return
    checker.confirm(found)


def _versions(
    checker: Checker, found: Judged, budget: float
) -> Generator[Effort, None, list[Candidate]]:
    """To try in place of the answer, the most polished first."""
    model, rows, judgement = checker.model, checker.rows, found.judgement
    if is_operator(model.A):  # its active rows cannot be picked out
        return []
    versions = [replace(found.candidate, x=judgement.x, duals=judgement.duals, inside=None)]
    if rows.cost <= SMALL_MODEL or max(found.miss, judgement.gap_error) > EXACT_ERROR:
        x = yield from _polish_point(model, rows, versions[0], judgement, budget)
        if x is not None:
            versions.append(replace(versions[-1], x=x))
    if rows.cost <= SMALL_MODEL:
        duals = yield from polish_duals(model, rows, versions[-1].x, judgement.duals, budget)
        if duals is not None:
            versions.append(replace(versions[-1], duals=duals))
    tidy = _tidied(versions[-1], rows.cost <= SMALL_MODEL)
    if rows.cost <= SMALL_MODEL or (tidy.x != versions[-1].x).any():
        versions.append(tidy)
    return versions[:0:-1]


def _tidied(answer: Candidate, with_duals: bool) -> Candidate:
    (rows, duals), memory, unit = answer.duals, answer.memory, 0.0
    if isinstance(memory, Memory) and memory.form is PrimalForm:
        unit = memory.scale.min()
    duals = shortened(duals) if with_duals else duals
    return Candidate(shortened(answer.x, unit), Weights(rows, duals), memory=memory)


def refine_restored(
    answer: Report, checker: Checker, budget: float, precision: float = PRECISION
) -> Iterator[Effort]:
    """Put before the checker an answer whose duals have gathered some rounding on their way.

    A thin model's huge x would multiply any dual residual into the gap.
    """
    model, rows = checker.model, checker.rows
    if isinstance(answer, Candidate):
        if duals := (
            yield from polish_duals(model, rows, answer.x, answer.duals, budget, precision)
        ):
            checker.consider(replace(answer, duals=duals))
    elif isinstance(answer, FarkasRay):
        for report in RayHunter(model, rows.threads).sharpen_farkas(answer.weights, None, budget):
            if isinstance(report, Effort):
                yield report
            elif isinstance(report, FarkasRay):
                checker.consider_ray(report)
    yield Effort(0)  # so that the verdict is noticed


def _polish_point(
    model: Model, rows: Rows, answer: Candidate, dual: Judgement, budget: float
) -> Generator[Effort, None, Vector | None]:
    watched, duals = dual.duals
    if rows.cost <= SMALL_MODEL or (sp.issparse(model.A) and not answer.inside):
        watched, duals = np.arange(rows.shape[0]), dual.duals.dense(rows.shape[0])
    if model.is_soft and rows.cost > SMALL_MODEL:
        kept = np.flatnonzero(~_at_cost(model, Weights(watched, duals)))
        watched, duals = watched[kept], duals[kept]
    activity = rows.weigh_rows(watched, answer.x).product
    sides = model.row_lower[watched], model.row_upper[watched]
    if model.is_soft:  # a row that pays its full cost may lie anywhere beyond its side
        paying = _at_cost(model, Weights(watched, duals))
        past = paying & ~_near(activity, sides[0]) & ~_near(activity, sides[1])
        sides = np.where(past, -np.inf, sides[0]), np.where(past, np.inf, sides[1])
    row_bounds = _pinned(activity, duals, *sides)
    lower, upper = _pinned(answer.x, dual.reduced_costs, model.col_lower, model.col_upper)
    if memory := recall(answer, PrimalForm, len(model.c)):  # its curvature fits these very rows
        face = Model(model.c, model.A[watched], *row_bounds, lower, upper)
        return (yield from project(face, answer.x, budget, memory.scale, memory.curvature))
    free, x = np.flatnonzero(lower < upper), np.where(lower < upper, 0.0, lower)
    if not len(free):
        return x
    if len(watched) * len(free) > budget and not sp.issparse(model.A):
        return None
    rest = rows.weigh_rows(watched, x).product
    matrix = (
        model.A[np.ix_(watched, free)] if not sp.issparse(model.A) else model.A[watched][:, free]
    )
    face = Model(
        model.c[free], matrix, row_bounds[0] - rest, row_bounds[1] - rest, lower[free], upper[free]
    )
    if (moved := (yield from project(face, answer.x[free], budget))) is None:
        return None
    x[free] = moved
    return x


def polish_duals(
    model: Model, rows: Rows, x: Vector, duals: Weights, budget: float, precision: float = PRECISION
) -> Generator[Effort, None, Weights | None]:
    """Give a zero reduced cost to each column off its bounds, and the right sign to the others."""
    if not len(duals.rows):
        return None
    activity = rows.weigh_rows(duals.rows, x).product
    lower, upper = model.row_lower[duals.rows], model.row_upper[duals.rows]
    below, above = (costs[duals.rows] for costs in model.row_costs)
    least = np.where(_near(activity, upper), -above, 0.0)
    most = np.where(_near(activity, lower), below, 0.0)
    if model.is_soft:
        paying = _at_cost(model, duals) & (least == most)
        full = np.where(duals.values > 0, below, -above)
        least, most = np.where(paying, full, least), np.where(paying, full, most)
    gradient = model.gradient(x)
    face = Model(
        c=np.zeros(len(activity)),
        A=model.A[duals.rows].T,
        row_lower=np.where(_near(x, model.col_lower), -np.inf, gradient),
        row_upper=np.where(_near(x, model.col_upper), np.inf, gradient),
        col_lower=least,
        col_upper=most,
    )
    polished = yield from project(face, duals.values, budget, precision=precision)
    return None if polished is None else Weights(duals.rows, polished)


def sharpened_duals(model: Model, optimum: Judgement) -> Vector:
    """Move the duals that are not at a cap, until each column off its bounds costs nothing.

    A proof of infeasibility may leave far less on a missing bound than an optimum may.
    """
    duals, x, left = optimum.duals.dense(model.A.shape[0]), optimum.x, optimum.reduced_costs
    room = MEANT_AS_ZERO * (1 + np.abs(x))
    is_off = (x - model.col_lower > room) & (model.col_upper - x > room)
    least, most = np.where(is_off, left, -np.inf), np.where(is_off, left, np.inf)
    return finished(moved_duals(model, duals, least, most, MEANT_AS_ZERO))


def moved_duals(
    model: Model,
    duals: Vector,
    least: Vector,
    most: Vector,
    share: float,
    precision: float = PRECISION,
) -> Generator[Effort, None, Vector]:
    """Lower each reduced cost by an amount in this range, with moves of about this share."""
    below, above = model.row_costs
    caps = (1 - MEANT_AS_ZERO) * np.where(duals > 0, below, above)
    rows = np.flatnonzero((duals != 0) & (np.abs(duals) < caps))
    columns = np.flatnonzero((least > -np.inf) | (most < np.inf))
    if not len(rows) or not len(columns):
        return duals
    moving, zeros = duals[rows], np.zeros(len(rows))
    down = np.where(moving > 0, 0, -above[rows]) - moving
    up = np.where(moving > 0, below[rows], 0) - moving
    moves = Model(zeros, model.A[rows][:, columns].T, least[columns], most[columns], down, up)
    scale = np.full(len(rows), share * np.abs(moving).max())
    move = yield from project(moves, zeros, SHARPENING_WORK, scale, precision=precision)
    if move is not None:
        duals[rows] += move
    return duals


def _at_cost(model: Model, duals: Weights) -> NDArray[np.bool_]:
    """Which duals have reached the cost of a soft side."""
    below, above = (at_rows(costs, duals.rows) for costs in model.row_costs)
    reached = duals.values * (1 + ON_BOUND)
    return (reached >= below) | (-reached >= above)


def _pinned(values: Vector, duals: Vector, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """The bounds, closed up on the side that each value lies on.

    At the optimum either a value's distance from its bound or its dual is 0: the smaller one.
    """
    within = np.maximum(ON_BOUND, np.abs(duals) / (1 + np.abs(duals)))
    on_lower = _near(values, lower, within) & (duals >= 0)
    on_upper = _near(values, upper, within) & (duals <= 0)
    return np.where(on_upper & ~on_lower, upper, lower), np.where(on_lower, lower, upper)


def _near(values: Vector, bounds: Vector, within: Vector | float = ON_BOUND) -> NDArray[np.bool_]:
    return np.abs(values - bounds) <= within * (1 + np.abs(values))
