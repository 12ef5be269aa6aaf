"""``--ranges``: the ranges of an optimum, as tables for people and as fields for programs."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from insphere._cli.common import MOST_LISTED, brief, table
from insphere._cli.prices import Prices
from insphere._driver.monitor import Limits
from insphere._formats.names import own_names
from insphere._model.errors import ModelError
from insphere._model.problem import Problem, col_name, row_name
from insphere._model.result import Result, Status
from insphere._ranges.ranges import ROUGHEST_ANSWER, Ranges, ranges_within
from insphere._types import Vector

# Null stands for an unknown end. Python's `float` and JavaScript's `Number` both read these.
INFINITE_ENDS = {math.inf: "Infinity", -math.inf: "-Infinity"}


class Ranging(NamedTuple):
    found: Ranges | None
    message: str | None  # why there are none, or why some are unknown

    @classmethod
    def of(cls, problem: Problem, result: Result, limits: Limits) -> "Ranging":
        if problem.Q is not None:
            return cls(None, "No ranges: they need a linear objective, and this is quadratic.")
        if result.status is not Status.optimal:
            return cls(None, f"No ranges: they need an optimum, and the status is {result.status}.")
        try:
            found, interrupted = ranges_within(problem, result, None, None, limits)
        except ModelError:  # the one refusal that is left for a file's own optimum
            advice = f"Use a --tol well below {ROUGHEST_ANSWER:g}."
            return cls(None, f"No ranges: the answer is too rough to show what binds. {advice}")
        if not (unknown := int(np.isnan(found.costs).sum() + np.isnan(found.sides).sum())):
            return cls(found, None)
        cause = "the time limit came first" if limits.time_left() == 0 else "the solver stalled"
        ends = found.costs.size + found.sides.size
        cause = "interrupted" if interrupted else cause
        return cls(found, f"Unknown: {unknown:,} of the {ends:,} ends of the ranges ({cause}).")


def range_lines(
    problem: Problem, result: Result, prices: Prices | None, ranging: Ranging
) -> Iterator[str]:
    if (found := ranging.found) is not None and prices is not None:
        yield from _range_table(
            "Costs: the plan stays optimal while one cost moves in its range",
            ("value", "cost"),
            lambda at: (col_name(problem, at), brief(result.x[at]), brief(problem.c[at])),
            found.costs,
        )
        yield from _range_table(
            "Limits: the shadow prices hold while one limit moves in its range",
            ("shadow price", "   limit"),
            lambda at: (row_name(problem, at), brief(prices.duals[at]), prices.limit(at)),
            found.sides,
        )
        if result._vertex is None and (found.costs[:, 0] == found.costs[:, 1]).any():
            yield from ("", "Some costs cannot move at all, as other plans tie. Try --vertex.")
    if ranging.message is not None:
        yield from ("", ranging.message)


def range_fields(problem: Problem, prices: Prices | None, ranging: Ranging) -> dict[str, Any]:
    fields = None
    if (found := ranging.found) is not None and prices is not None:
        rows, columns = own_names(problem)
        fields = {
            "costs": dict(zip(columns, map(_spelt, found.costs), strict=True)),
            "sides": dict(zip(rows, map(_spelt, found.sides), strict=True)),
            "limits": dict(zip(rows, _spelt(prices.limits), strict=True)),
        }
    return {"ranges": fields, "ranges_message": ranging.message}


def _spelt(values: Vector) -> list[float | str]:
    return [INFINITE_ENDS.get(value, value) for value in values.tolist()]


def _range_table(
    title: str, headings: tuple[str, str], cells: Callable[[int], tuple[str, ...]], ends: Vector
) -> Iterator[str]:
    """A long table leaves out the lines that would say nothing."""
    listed = np.flatnonzero(~np.isnan(ends).all(axis=1) | (len(ends) <= MOST_LISTED))
    if len(listed):
        rows: list[tuple[str, ...]] = [("", *headings, "from", "to")]
        rows += [(*cells(at), *map(_end, ends[at])) for at in listed.tolist()]
        yield from ("", title, *table(rows, len(ends) + 1, ", all unknown"))
    elif len(ends):
        yield from ("", title, f"  All {len(ends):,} are unknown.")


def _end(value: float) -> str:
    return "unknown" if math.isnan(value) else brief(value)
