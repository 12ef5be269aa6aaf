"""What an optimum says about each row: its activity, its limit and its shadow price."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from insphere._cli.common import MOST_LISTED, brief, table
from insphere._model.model import minimising, sense
from insphere._model.problem import Problem, row_name
from insphere._model.result import Result
from insphere._ranges.faces import standings
from insphere._rows.rows import rows_of
from insphere._types import Vector


class Prices(NamedTuple):
    activities: Vector
    limits: Vector  # the side that has the price, or else the nearer, as in `Ranges.sides`
    duals: Vector
    relations: np.ndarray

    @classmethod
    def of(cls, problem: Problem, optimum: Result) -> "Prices":
        model, duals = minimising(problem), optimum.row_duals
        with np.errstate(invalid="ignore"):
            rows, _ = standings(model, rows_of(model.A), optimum.x, sense(problem) * duals)
        relations = np.where(rows.is_lower, ">=", "<=")
        relations[model.row_lower == model.row_upper] = "="
        return cls(rows.values, rows.sides, duals, relations)

    def limit(self, row: int) -> str:
        side = self.limits[row]
        return f"{self.relations[row]:>2} {brief(side)}" if np.isfinite(side) else "none"


def price_lines(problem: Problem, prices: Prices) -> Iterator[str]:
    if not (height := len(prices.duals)):
        return
    title, listed = "Rows", np.arange(height)
    if height > MOST_LISTED:
        # A soft row that is broken has a price, and binds although it is not at its limit.
        binding = np.flatnonzero((prices.duals != 0) | (prices.activities == prices.limits))
        if not len(binding):
            yield from ("", f"None of the {height:,} rows binds.")
            return
        title = f"Binding rows, dearest first ({len(binding):,} of {height:,})"
        listed = binding[np.argsort(-np.abs(prices.duals[binding]), kind="stable")]
    rows = [("", "activity", "   limit", "shadow price")]
    for at in listed[:MOST_LISTED].tolist():
        figures = brief(prices.activities[at]), prices.limit(at), brief(prices.duals[at])
        rows.append((row_name(problem, at), *figures))
    yield from ("", title, *table(rows, len(listed) + 1, " (--json lists all prices)"))
