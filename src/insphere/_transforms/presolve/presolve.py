"""Apply the rules until they find little more, and undo them in reverse order."""

from collections.abc import Callable, Generator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from insphere._model.engine import Candidate, Effort
from insphere._model.model import Model, Weights
from insphere._model.result import PresolvedMemory
from insphere._transforms.presolve.dominated_columns import fix_dominated_columns
from insphere._transforms.presolve.doubleton_rows import substitute_doubleton_rows
from insphere._transforms.presolve.duplicate_rows import merge_duplicate_rows
from insphere._transforms.presolve.fixed_columns import remove_settled_columns
from insphere._transforms.presolve.forcing_rows import apply_forcing_rows
from insphere._transforms.presolve.free_columns import substitute_free_columns
from insphere._transforms.presolve.loose_columns import drop_rows_of_loose_columns
from insphere._transforms.presolve.opposite_columns import add_net_columns
from insphere._transforms.presolve.parallel_columns import merge_parallel_columns
from insphere._transforms.presolve.reduction import PAUSE, Labelled, Search, activity_range
from insphere._transforms.presolve.redundant_rows import drop_redundant_rows
from insphere._transforms.presolve.rounding import without_false_misses
from insphere._transforms.presolve.singleton_columns import remove_singleton_columns
from insphere._transforms.presolve.singleton_rows import absorb_singleton_rows
from insphere._transforms.transform import Transform, Undo, chained, in_reverse
from insphere._types import Vector

Rule: TypeAlias = Callable[[Model], Transform | Search | None]

RULES: tuple[Rule, ...] = (
    absorb_singleton_rows,
    apply_forcing_rows,
    remove_settled_columns,
    drop_redundant_rows,
    merge_duplicate_rows,
    substitute_doubleton_rows,
    merge_parallel_columns,
    remove_singleton_columns,
    drop_rows_of_loose_columns,
    substitute_free_columns,
    fix_dominated_columns,
)
DEAR_RULES = {
    substitute_doubleton_rows,
    merge_parallel_columns,
    drop_rows_of_loose_columns,
    substitute_free_columns,
    fix_dominated_columns,
    add_net_columns,
}
# A model with fewer rows or columns than this is solved in about the time that the dear rules take.
TOO_SMALL_FOR_DEAR_RULES = 250
# Every rule reads the whole matrix, so a long chain of tiny gains is not followed to its end.
MOST_ROUNDS = 20
LEAST_GAIN = 0.01
# A rule that removes less than this share twice running sits out a round, then two, and so on.
IDLE_GAIN = 0.001


def presolve(model: Model) -> Generator[Effort, None, Transform]:
    """The model has no soft rows. Its matrix is CSR, with sorted indices and no stored zeros."""
    given, (height, width) = model, model.A.shape
    sides = model.row_lower, model.row_upper, model.col_lower, model.col_upper
    model = Labelled(model.c, model.A, *sides, rows=np.arange(height), columns=np.arange(width))
    point_undos: list[Undo] = []
    dual_undos: list[Undo] = []
    idle, due = dict.fromkeys(RULES, 0), dict.fromkeys(RULES, 0)
    for turn in range(MOST_ROUNDS):
        before = model
        for rule in RULES:
            if due[rule] > turn:
                continue
            reduction = (yield from applied(rule, model)) or Transform(model)
            idle[rule] = idle[rule] + 1 if _gain(model, reduction.model) < IDLE_GAIN else 0
            due[rule], model = turn + max(idle[rule], 1), reduction.model
            point_undos.append(reduction.undo_point)
            dual_undos.append(reduction.undo_duals)
        if _gain(before, model) < LEAST_GAIN:
            break
    smaller = Transform(model, in_reverse(point_undos), in_reverse(dual_undos))
    yield PAUSE
    smaller = without_false_misses(given, smaller)
    whole = chained([smaller, (yield from applied(add_net_columns, smaller.model))])
    assert isinstance(model, Labelled)
    rows, columns, shape = model.rows, model.columns, whole.model.A.shape

    def remember(answer: Candidate) -> PresolvedMemory:
        return PresolvedMemory(rows, columns, answer.x, answer.duals.dense(shape[0]), answer.memory)

    def lift(start: Candidate) -> Candidate:
        """Exactly where an earlier solve ended, if it kept the same rows and columns."""
        kept = start.memory
        if (
            isinstance(kept, PresolvedMemory)
            and (len(kept.duals), len(kept.x)) == shape
            and np.array_equal(kept.rows, rows)
            and np.array_equal(kept.columns, columns)
        ):
            return Candidate(kept.x, Weights.of(kept.duals), memory=kept.memory)
        x, duals = np.zeros(shape[1]), start.duals.dense(height)[rows]
        x[: len(columns)] = start.x[columns]
        return Candidate(x, Weights.of(duals))

    return replace(whole, lift=lift, remember=remember)


def applied(rule: Rule, model: Model) -> Search:
    """None if the rule finds nothing, or is too dear for this model."""
    if rule in DEAR_RULES and min(model.A.shape) < TOO_SMALL_FOR_DEAR_RULES:
        return None
    yield PAUSE
    found = rule(model)
    return (yield from found) if isinstance(found, Generator) else found


def _gain(before: Model, after: Model) -> float:
    """The share of the rows that has gone, or of the columns if that is more."""
    sizes = zip(before.A.shape, after.A.shape, strict=True)
    return float(max((old - new) / max(old, 1) for old, new in sizes))


def impossible_row(model: Model) -> Vector | None:
    """A Farkas ray of one row, if some row cannot be met within the column bounds."""
    least, greatest = activity_range(model)
    short, over = model.row_lower - greatest, least - model.row_upper
    miss = np.maximum(short, over)
    if not miss.max(initial=0) > 0:
        return None
    ray, row = np.zeros(len(miss)), np.argmax(miss)
    ray[row] = 1 if short[row] > 0 else -1
    return ray
