"""Find better duals for a point that looks optimal, when only its proof fails."""

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from insphere._checks.checker import Checker, Judged
from insphere._checks.errors import TERMS, cancellations
from insphere._checks.judge import Judgement
from insphere._model.engine import Effort
from insphere._model.kinds import is_operator, outside_memory
from insphere._model.model import Model, Weights
from insphere._refine.polish import moved_duals, refine_restored
from insphere._transforms.origin import SPLITTING_WORK
from insphere._types import Vector

# Mending may take this share of the work so far, and the next try waits until that has grown this
# much. On less work than the third number, it could not even begin.
MENDING_SHARE, MENDING_GAP, LEAST_MENDING_WORK = 0.02, 1.1, 2e7
# Mended duals need only pass, so their projection stops at the rounding of their length.
MENDING_PRECISION = 1e-16
# Errors up to this may be an engine's rounding of huge columns. Each try has this many corrections.
ROUNDING_OF_HUGE, CORRECTIONS = 1e-3, 3
# An engine that has cut the least error to this share is left to go on.
STILL_GAINING = 0.1
# A correction is about this share of the duals, and is found to as many digits again.
CORRECTION_SIZE = 1e-12
# It aims at this share of what the checks allow.
AIMED_SHARE = 0.1


class DualMender:
    """Where costs span many orders of magnitude, an engine's rounding can hold the small ones just
    above the tolerance for a long time. Projecting the duals onto the point's face removes that.

    A huge column, such as a timestamp, calls for more digits than the engines have. Its reduced
    cost is corrected by iterative refinement, from sums that the judge has made with more digits.
    """

    def __init__(self, checker: Checker) -> None:
        self._checker, self._due = checker, LEAST_MENDING_WORK / MENDING_SHARE
        self._correction_due, self._least_error = 0.0, np.inf

    def try_latest(self, work: float) -> Iterator[Effort]:
        """`work` is the solve's so far. The checker judges what is found, like any candidate."""
        checker, latest = self._checker, self._checker.latest
        if latest is None or latest.miss > checker.tol or outside_memory(checker.model.A):
            return
        judgement = latest.judgement
        is_near = checker.tol < judgement.error <= ROUNDING_OF_HUGE
        is_stuck = judgement.error > STILL_GAINING * self._least_error
        self._least_error = min(self._least_error, judgement.error)
        if is_near and judgement.has_huge_columns and not is_operator(checker.model.A):
            if is_stuck and work >= self._correction_due:
                self._correction_due = MENDING_GAP * work
                yield from self._correct(latest)
        elif work >= self._due and judgement.gap_error <= checker.tol < judgement.dual_error:
            self._due = MENDING_GAP * work
            answer = replace(latest.candidate, x=latest.x, duals=judgement.duals)
            yield from refine_restored(answer, checker, MENDING_SHARE * work, MENDING_PRECISION)

    def _correct(self, judged: Judged) -> Iterator[Effort]:
        checker = self._checker
        for _ in range(CORRECTIONS):
            error = judged.judgement.error
            duals = yield from _corrected(checker.model, judged.judgement, checker.tol)
            judged = checker.consider(replace(judged.candidate, x=judged.x, duals=duals))
            yield Effort(SPLITTING_WORK * checker.rows.cost)
            if not checker.tol < judged.judgement.error < error:
                return


def _corrected(model: Model, near: Judgement, tol: float) -> Generator[Effort, None, Weights]:
    x, left, room = near.x, near.reduced_costs, AIMED_SHARE * tol * _allowed(model, near)
    least = np.where(np.isclose(x, model.col_lower, atol=0), -np.inf, left - room)
    most = np.where(np.isclose(x, model.col_upper, atol=0), np.inf, left + room)
    duals = near.duals.dense(model.A.shape[0])
    moved = yield from moved_duals(model, duals, least, most, CORRECTION_SIZE, CORRECTION_SIZE)
    return Weights.of(moved)


def _allowed(model: Model, near: Judgement) -> Vector:
    """About what each reduced cost may be, in tolerances: by its own check, and by the gap's."""
    own = np.abs(model.gradient(near.x)) + cancellations(near.columns[TERMS])
    bounds = np.nan_to_num([model.col_lower, model.col_upper], posinf=0.0, neginf=0.0)
    reach = len(own) * np.abs(near.x - bounds).max(axis=0)
    return own / np.maximum(1.0, own * reach / (abs(near.objective) or 1.0))
