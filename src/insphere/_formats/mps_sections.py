"""The data sections of an MPS file. Each method takes the fields of one line."""

import math
from array import array
from typing import Any

import numpy as np

from insphere._formats.draft import Draft, Stated
from insphere._formats.messages import Fault, not_linear, quoted
from insphere._formats.mps_fields import MARKER
from insphere._formats.mps_ranges import row_limits
from insphere._formats.numerals import (
    is_number,
    parse_coefficient,
    parse_limit,
    reject_decimal_comma,
)
from insphere._formats.source import Lines
from insphere._model.inputs import LARGEST_NUMBER
from insphere._model.problem import Problem

# Type: whether its number is the lower bound, and whether it is the upper bound.
_NUMBERED_BOUNDS = {
    "LO": (True, False),
    "LI": (True, False),
    "UP": (False, True),
    "UI": (False, True),
    "FX": (True, True),
}
_PLAIN_BOUNDS: dict[str, tuple[float | None, float | None]] = {
    "FR": (-math.inf, math.inf),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "BV": (0.0, 1.0),
}
_INTEGER_BOUNDS = ("LI", "UI", "BV")
_UNSUPPORTED_BOUNDS = {"SC": "a semi-continuous bound (SC)", "SI": "a semi-integer bound (SI)"}


class _Sets:
    """The named sets of one section. A later set adds values, but replaces none."""

    def __init__(self, section: str, draft: Draft) -> None:
        self._section, self._doubts = section, draft.doubts
        self._current = ""
        self._seen: set[str] = set()
        self._set_of_line: dict[int, str] = {}

    def enter(self, name: str, line: int) -> None:
        """A blank name continues the set."""
        self._current = self._set_of_line[line] = name or self._current
        if self._seen and self._current not in self._seen:
            self._doubts.add(
                line,
                f"{{}} is another {self._section} set; all sets are read, "
                "and where two give the same value the earlier is used",
                name,
            )
        self._seen.add(self._current)

    def taken(self, stated: Stated, index: int) -> bool:
        return index in stated.lines and self._set_of_line[stated.lines[index]] != self._current


class Sections:
    def __init__(self) -> None:
        self.draft = Draft()
        self._kinds: list[str] = []
        self._free_rows: dict[str, int] = {}  # name: line
        self._sides = Stated("right side", self.draft.doubts)
        self._ranges = Stated("range", self.draft.doubts)
        self._range_texts: dict[int, str] = {}
        self._sets = {name: _Sets(name, self.draft) for name in ("RHS", "RANGES", "BOUNDS")}
        self._column_name, self._column = "", -1
        self._between_markers = False
        self._entry_lines = array("q")

    def row(self, fields: list[str], line: int) -> None:
        if len(fields) != 2:
            raise _misshapen(fields, line, "a row type and a name")
        kind, name = fields[0].upper(), fields[1]
        if kind not in ("N", "L", "G", "E"):
            raise Fault(line, f"unknown row type {quoted(fields[0])}; expected N, L, G or E")
        self.draft.add_row(name, line)
        self._kinds.append(kind)
        if kind == "N":
            self._free_rows[name] = line

    def entries(self, fields: list[str], line: int) -> None:
        draft = self.draft
        if self._marker(fields, line):
            return
        if len(fields) not in (3, 5):
            raise _misshapen(fields, line, "a column, then one or two rows with a number each")
        if fields[0] != self._column_name or self._column < 0:
            self._begin_column(fields[0], line)
        for name, text in zip(fields[1::2], fields[2::2], strict=True):
            if name not in draft.rows:
                raise _unknown_row(name, line)
            draft.entry_values.append(parse_coefficient(text, line))
            draft.entry_rows.append(draft.rows[name])
            draft.entry_columns.append(self._column)
            self._entry_lines.append(line)

    def plain_entries(self, lines: Lines) -> Lines:
        """Take the COLUMNS lines that need no thought, and pass on the rest.

        Most of a large file is such lines, and this loop reads them twice as fast as `entries`.
        """
        draft, rows, largest = self.draft, self.draft.rows, LARGEST_NUMBER
        add_row, add_column = draft.entry_rows.append, draft.entry_columns.append
        add_value, add_line = draft.entry_values.append, self._entry_lines.append
        for line, text in lines:
            try:
                words = text.split(None, 5)
                if paired := len(words) == 5:
                    name, row_name, number, other_name, other_number = words
                    other_row, other_value = rows[other_name], float(other_number)
                    plain = abs(other_value) < largest and "_" not in other_number
                else:
                    name, row_name, number = words
                    plain = True
                row, value = rows[row_name], float(number)
            except (KeyError, ValueError):
                plain = False
            if not (plain and abs(value) < largest and "_" not in number and text[0] != "*"):
                yield line, text
                continue
            if name != self._column_name:
                self._begin_column(name, line)
            add_row(row)
            add_column(self._column)
            add_value(value)
            add_line(line)
            if paired:
                add_row(other_row)
                add_column(self._column)
                add_value(other_value)
                add_line(line)

    def right_sides(self, fields: list[str], line: int) -> None:
        self._row_values("RHS", self._sides, fields, line)

    def ranges(self, fields: list[str], line: int) -> None:
        self._range_texts.update(self._row_values("RANGES", self._ranges, fields, line))

    def bound(self, fields: list[str], line: int) -> None:
        draft, sets, kind = self.draft, self._sets["BOUNDS"], fields[0].upper()
        set_name, name, value = self._bound_parts(kind, fields, line)
        if kind in _PLAIN_BOUNDS:
            lower, upper = _PLAIN_BOUNDS[kind]
        else:
            lower, upper = (value if used else None for used in _NUMBERED_BOUNDS[kind])
        sets.enter(set_name, line)
        column = draft.columns.get(name, -1)
        if lower is not None and sets.taken(draft.lower, column):
            return
        if upper is not None and sets.taken(draft.upper, column):
            return
        draft.bound(name, lower, upper, line)
        if kind in _INTEGER_BOUNDS:
            draft.integers.setdefault(draft.columns[name], line)

    def finish(self, objective: tuple[str, int] | None) -> Problem:
        """`objective` is the row that OBJNAME chooses, and the line where it does."""
        self._choose_objective(objective)
        self._limit_rows()
        self._bound_marked_integers()
        matrix = self.draft.matrix()
        self._doubt_repeated_entries(matrix)
        return self.draft.finish(matrix)

    def _begin_column(self, name: str, line: int) -> None:
        if not name:
            if self._column < 0:
                raise Fault(line, "the first column has no name")
            return
        if name in self.draft.columns:
            self.draft.doubts.add(line, "column {} appears again; its parts are joined", name)
        self._column_name, self._column = name, self.draft.column(name)
        if self._between_markers:
            self.draft.integers.setdefault(self._column, line)

    def _marker(self, fields: list[str], line: int) -> bool:
        words = [field.strip("'\"").upper() for field in fields[-2:]]
        if len(words) < 2 or words[0] != MARKER.strip("'") or is_number(words[1]):
            return False
        if words[1] in ("SOSORG", "SOSEND"):
            raise not_linear(line, "a special ordered set (SOS marker)")
        if words[1] not in ("INTORG", "INTEND"):
            raise Fault(line, f"unknown marker {quoted(words[1])}; expected INTORG or INTEND")
        self._between_markers = words[1] == "INTORG"
        return True

    def _row_values(
        self, section: str, stated: Stated, fields: list[str], line: int
    ) -> dict[int, str]:
        """State the line's values, and return the text of those that count."""
        if not 2 <= len(fields) <= 5:
            raise _misshapen(fields, line, "a set name, then one or two rows with a number each")
        named = len(fields) % 2
        if not named and fields[0] not in self.draft.rows and fields[1] in self.draft.rows:
            raise _misshapen(fields, line, "a number after each row")
        sets, texts = self._sets[section], {}
        sets.enter(fields[0] if named else "", line)
        for name, text in zip(fields[named::2], fields[named + 1 :: 2], strict=True):
            row = self.draft.rows.get(name)
            if row is None:
                raise _unknown_row(name, line)
            value = parse_limit(text, line)
            if not sets.taken(stated, row):
                stated.state(row, name, value, line)
                texts[row] = text
        return texts

    def _bound_parts(self, kind: str, fields: list[str], line: int) -> tuple[str, str, float]:
        """The set, the column and the number. The set may be left out."""
        if kind in _UNSUPPORTED_BOUNDS:
            raise not_linear(line, _UNSUPPORTED_BOUNDS[kind])
        if kind not in _NUMBERED_BOUNDS and kind not in _PLAIN_BOUNDS:
            known = ", ".join([*_NUMBERED_BOUNDS, *_PLAIN_BOUNDS])
            raise Fault(line, f"unknown bound type {quoted(fields[0])}; expected one of {known}")
        columns, plain = self.draft.columns, kind in _PLAIN_BOUNDS
        match fields[1:]:
            case [set_name, name, text] if name:
                return set_name, name, parse_limit(text, line)
            case [set_name, name] if plain and (name in columns or set_name not in columns):
                return set_name, name, 0.0
            case [name, text] if name in columns:
                return "", name, parse_limit(text, line)
            case [name] if plain and name in columns:
                return "", name, 0.0
        number = "" if plain else " and a number"
        raise _misshapen(fields, line, f"a bound type, a set name, a column{number}")

    def _choose_objective(self, chosen: tuple[str, int] | None) -> None:
        draft = self.draft
        name = chosen[0] if chosen else next(iter(self._free_rows), None)
        if chosen and name not in self._free_rows:
            raise Fault(chosen[1], f"OBJNAME gives {quoted(chosen[0])}, which is not an N row")
        if name is None:
            return
        draft.objective = draft.rows[name]
        draft.offset = 0.0 - self._sides.values.get(draft.objective, 0.0)
        if math.isinf(draft.offset):
            raise Fault(self._sides.lines[draft.objective], "the objective constant is infinite")
        for other, line in self._free_rows.items():
            if other != name:
                draft.unused_rows.append(draft.rows[other])
                draft.doubts.add(line, "the N row {} is left out; the objective is {}", other, name)

    def _limit_rows(self) -> None:
        sides, ranges = self._sides, self._ranges
        for (name, row), kind in zip(self.draft.rows.items(), self._kinds, strict=True):
            if kind != "N":
                limits = row_limits(kind, sides.values.get(row, 0.0), self._range_texts.get(row))
                self.draft.limit_row(row, *limits, sides.lines.get(row, 0))
            elif row in ranges.lines:
                self.draft.doubts.add(ranges.lines[row], "the range of N row {} is ignored", name)

    def _bound_marked_integers(self) -> None:
        draft, names = self.draft, list(self.draft.columns)
        for column, line in draft.integers.items():
            if column not in draft.lower.values and column not in draft.upper.values:
                draft.upper.state(column, names[column], 1.0, line)
                draft.doubts.add(
                    line, "integer column {} has no bounds, so it lies in [0, 1]", names[column]
                )

    def _doubt_repeated_entries(self, matrix: Any) -> None:
        draft = self.draft
        if repeats := len(draft.entry_values) - matrix.nnz:
            places = np.ravel_multi_index((draft.entry_rows, draft.entry_columns), matrix.shape)
            repeated = np.ones(len(places), dtype=bool)
            repeated[np.unique(places, return_index=True)[1]] = False
            first = int(np.argmax(repeated))
            draft.doubts.add(
                self._entry_lines[first],
                "column {} has another entry in row {}; the entries are added up",
                list(draft.columns)[draft.entry_columns[first]],
                list(draft.rows)[draft.entry_rows[first]],
                count=repeats,
            )


def _unknown_row(name: str, line: int) -> Fault:
    return Fault(line, f"row {quoted(name)} is not in the ROWS section")


def _misshapen(fields: list[str], line: int, expected: str) -> Fault:
    for field in fields[2:]:
        reject_decimal_comma(field, line)
    return Fault(line, f"expected {expected}, but found {quoted(' '.join(fields).strip())}")
