"""A model while it is being read. Both readers fill one in."""

import math
from array import array
from typing import Any

import numpy as np
import scipy.sparse as sp

from insphere._formats.messages import Doubts, Fault, naming_columns, quoted
from insphere._formats.notes import Notes
from insphere._formats.quadratic import QuadraticEntries
from insphere._model.errors import ModelError
from insphere._model.problem import Problem

SENSES = {
    stem + ending: stem == "max"
    for stem in ("min", "max")
    for ending in ("", "imize", "imise", "imum")
}


class Stated:
    """Values that a file states for some rows or columns, and the line that states each."""

    def __init__(self, what: str, doubts: Doubts) -> None:
        self.what = what
        self.values: dict[int, float] = {}
        self.lines: dict[int, int] = {}
        self._doubts = doubts

    def state(self, index: int, name: str, value: float, line: int) -> None:
        if self.values.get(index, value) != value:
            self._doubts.add(line, f"{{}} is given another {self.what}; the last one is used", name)
        self.values[index] = value
        self.lines[index] = line

    def filled(self, length: int, default: float) -> Any:
        vector = np.full(length, default)
        vector[list(self.values)] = list(self.values.values())
        return vector


class Draft:
    """The objective is one of the rows until `finish` takes it out."""

    def __init__(self) -> None:
        self.doubts = Doubts()
        self.notes = Notes()
        self.maximize = False
        self.offset = 0.0
        self.objective: int | None = None
        self.rows: dict[str, int] = {}
        self.row_lower, self.row_upper = array("d"), array("d")
        self.unused_rows: list[int] = []
        self.columns: dict[str, int] = {}
        self.lower = Stated("lower bound", self.doubts)
        self.upper = Stated("upper bound", self.doubts)
        self.integers: dict[int, int] = {}  # column: the line that makes it integer
        self.entry_rows, self.entry_columns, self.entry_values = array("i"), array("i"), array("d")
        self.quadratic = QuadraticEntries()
        self._added_by_bounds: dict[str, int] = {}  # name: line

    def add_row(self, name: str, line: int) -> int:
        if name in self.rows:
            raise Fault(line, f"two rows are named {quoted(name)}")
        self.rows[name] = len(self.rows)
        self.row_lower.append(-math.inf)
        self.row_upper.append(math.inf)
        return self.rows[name]

    def limit_row(self, row: int, lower: float, upper: float, line: int) -> None:
        _require_reachable(lower, upper, line)
        self.row_lower[row], self.row_upper[row] = lower, upper

    def column(self, name: str) -> int:
        return self.columns.setdefault(name, len(self.columns))

    def bound(self, name: str, lower: float | None, upper: float | None, line: int) -> None:
        """None leaves that side as it is."""
        _require_reachable(lower, upper, line)
        column = self.columns.get(name)
        if column is None:
            self._added_by_bounds[name] = line
            column = self.column(name)
        if lower is not None:
            self.lower.state(column, name, lower, line)
        if upper is not None:
            self.upper.state(column, name, upper, line)

    def matrix(self) -> Any:
        """All the rows, with repeated entries added up."""
        places = (np.asarray(self.entry_rows), np.asarray(self.entry_columns))
        shape = (len(self.rows), len(self.columns))
        return sp.csr_array((np.asarray(self.entry_values), places), shape=shape)

    def finish(self, matrix: Any) -> Problem:
        self._doubt_lone_bounds()
        self._doubt_negative_upper_bounds()
        width = len(self.columns)
        lower, upper = np.asarray(self.row_lower), np.asarray(self.row_upper)
        kept = np.ones(len(self.rows), dtype=bool)
        kept[self.unused_rows] = False
        cost = np.zeros(width)
        if self.objective is not None:
            cost = matrix[[self.objective]].toarray().ravel()
            kept[self.objective] = False
        self.notes.join_ranges(self.rows, matrix, lower, upper, kept)
        row_names = [name for name, keep in zip(self.rows, kept.tolist(), strict=True) if keep]
        matrix = matrix[np.flatnonzero(kept)]
        constants = self._constants(matrix)
        real = np.delete(np.arange(width), constants)
        names = self.column_names()
        col_names, Q = [names[column] for column in real.tolist()], self.quadratic.mirrored(width)
        try:
            return Problem(
                cost[real],
                matrix[:, real] if constants else matrix,
                lower[kept],
                upper[kept],
                self.lower.filled(width, 0.0)[real],
                self.upper.filled(width, math.inf)[real],
                maximize=self.maximize,
                offset=self.offset + cost[constants].sum(),
                row_names=self.notes.restore("row", row_names),
                col_names=col_names,
                Q=Q[real][:, real] if constants and Q is not None else Q,
            )
        except ModelError as error:
            raise ModelError(naming_columns(str(error), col_names.__getitem__)) from None

    def column_names(self) -> list[str]:
        return self.notes.restore("column", list(self.columns))

    def _constants(self, rows: Any) -> list[int]:
        """The columns noted as constants, unless an edit has freed them or put them to use."""
        lower, upper = self.lower.values, self.upper.values
        noted = self.notes.constants(self.columns)
        fixed = [column for column in noted if lower.get(column) == upper.get(column) == 1]
        if not fixed:
            return []
        used = np.concatenate([rows.indices, self.quadratic.firsts, self.quadratic.seconds])
        return np.setdiff1d(fixed, used).tolist()

    def _doubt_lone_bounds(self) -> None:
        """In MPS, Q follows the bounds."""
        if not self._added_by_bounds:
            return
        in_Q = {*self.quadratic.firsts, *self.quadratic.seconds}
        for name, line in self._added_by_bounds.items():
            if self.columns[name] not in in_Q:
                cause = "{} has a bound, but is in no row and not in the objective"
                self.doubts.add(line, cause, name)

    def _doubt_negative_upper_bounds(self) -> None:
        names = list(self.columns)
        for column, value in self.upper.values.items():
            if value < 0 and column not in self.lower.values:
                self.doubts.add(
                    self.upper.lines[column],
                    "{} has a negative upper bound and no lower bound; the lower bound stays 0, "
                    "so the model is infeasible unless you state another",
                    names[column],
                )


def _require_reachable(lower: float | None, upper: float | None, line: int) -> None:
    if not (lower is None or lower < math.inf) or not (upper is None or upper > -math.inf):
        raise Fault(line, "no value can be at least +infinity, or at most -infinity")
