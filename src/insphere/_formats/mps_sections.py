"""The data sections of an MPS file. Each method takes the fields of one line."""

import math
from bisect import bisect

import numpy as np

from insphere._formats.draft import Draft, Stated
from insphere._formats.messages import Fault, not_linear, quoted
from insphere._formats.mps_columns import Columns
from insphere._formats.mps_fields import misshapen, unknown_row
from insphere._formats.mps_quadratic import QuadraticSection
from insphere._formats.mps_ranges import row_limits
from insphere._formats.numerals import parse_limit, to_number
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
        self.current: str | None = None
        self._names: list[str] = []  # the set in force from each of these lines on
        self._lines: list[int] = []
        self.several = False

    def enter(self, name: str, line: int) -> None:
        """A blank name continues the set."""
        if self.current is not None and name in (self.current, ""):
            return
        if self.current is not None:
            self.several = True
            self._doubts.add(
                line,
                f"the {self._section} set changes to {{}}; all sets are read, "
                "and where two give the same value the earlier is used",
                name,
            )
        self.current = name
        self._names.append(name)
        self._lines.append(line)

    def taken(self, stated: Stated, index: int) -> bool:
        """Whether another set has stated this value."""
        line = stated.lines.get(index)
        return line is not None and self._names[bisect(self._lines, line) - 1] != self.current


class Sections:
    def __init__(self) -> None:
        self.draft = Draft()
        self._kinds: list[str] = []
        self._free_rows: dict[str, int] = {}  # name: line
        self._sides = Stated("right side", self.draft.doubts)
        self._ranges = Stated("range", self.draft.doubts)
        self._range_texts: dict[int, str] = {}
        self._sets = {name: _Sets(name, self.draft) for name in ("RHS", "RANGES", "BOUNDS")}
        self.columns = Columns(self.draft)
        self.quadratics: list[QuadraticSection] = []
        self.is_from_glpk = False

    def row(self, fields: list[str], line: int) -> None:
        if len(fields) != 2:
            raise misshapen(fields, line, "a row type and a name")
        kind, name = fields[0].upper(), fields[1]
        if kind not in ("N", "L", "G", "E"):
            raise Fault(line, f"unknown row type {quoted(fields[0])}; expected N, L, G or E")
        self.draft.add_row(name, line)
        self._kinds.append(kind)
        if kind == "N":
            self._free_rows[name] = line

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
            is_lower, is_upper = _NUMBERED_BOUNDS[kind]
            lower, upper = (value if is_lower else None), (value if is_upper else None)
        sets.enter(set_name, line)
        if sets.several:
            column = draft.columns.get(name, -1)
            sides = ((draft.lower, lower), (draft.upper, upper))
            if any(new is not None and sets.taken(stated, column) for stated, new in sides):
                return
        draft.bound(name, lower, upper, line)
        if kind in _INTEGER_BOUNDS:
            draft.integers.setdefault(draft.columns[name], line)

    def plain_bounds(self, lines: Lines) -> Lines:
        """Take the first finite LO and UP of each column of the only set; pass on the rest."""
        sets, columns = self._sets["BOUNDS"], self.draft.columns
        sides = {"LO": self.draft.lower, "UP": self.draft.upper}
        for line, text in lines:
            try:
                kind, set_name, name, number = text.split(None, 4)
                side, column, value = sides[kind], columns[name], to_number(number)
                plain = set_name == sets.current and not sets.several and column not in side.lines
            except (KeyError, ValueError):
                plain = False
            if plain and abs(value) < LARGEST_NUMBER:
                side.values[column], side.lines[column] = value, line
            else:
                yield line, text

    def finish(self, objective: tuple[str, int] | None) -> Problem:
        """`objective` is the row that OBJNAME chooses, and the line where it does."""
        self._choose_objective(objective)
        for section in self.quadratics:
            section.finish()
        self._limit_rows()
        self._bound_marked_integers()
        return self.draft.finish(self.columns.matrix())

    def _row_values(
        self, section: str, stated: Stated, fields: list[str], line: int
    ) -> dict[int, str]:
        """State the line's values, and return the text of those that count."""
        if not 2 <= len(fields) <= 5:
            raise misshapen(fields, line, "a set name, then one or two rows with a number each")
        named = len(fields) % 2
        if not named and fields[0] not in self.draft.rows and fields[1] in self.draft.rows:
            raise misshapen(fields, line, "a number after each row")
        sets, texts = self._sets[section], {}
        sets.enter(fields[0] if named else "", line)
        for at in range(named, len(fields), 2):
            name, text = fields[at], fields[at + 1]
            row = self.draft.rows.get(name)
            if row is None:
                raise unknown_row(name, line)
            value = parse_limit(text, line)
            if not (sets.several and sets.taken(stated, row)):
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
        raise misshapen(fields, line, f"a bound type, a set name, a column{number}")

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
        if self.is_from_glpk and draft.offset:
            draft.offset = -draft.offset
            draft.doubts.add(
                self._sides.lines[draft.objective],
                "GLPK wrote this file, so the right side of {} is read as the objective constant; "
                "most other programs change its sign",
                name,
            )
        for other, line in self._free_rows.items():
            if other != name:
                draft.unused_rows.append(draft.rows[other])
                draft.doubts.add(line, "the N row {} is left out; the objective is {}", other, name)

    def _limit_rows(self) -> None:
        draft, sides, ranges = self.draft, self._sides, self._ranges
        kinds, values = np.array(self._kinds, dtype=str), sides.filled(len(self._kinds), 0.0)
        np.copyto(np.asarray(draft.row_lower), values, where=np.isin(kinds, ("G", "E")))
        np.copyto(np.asarray(draft.row_upper), values, where=np.isin(kinds, ("L", "E")))
        names = list(draft.rows)
        for row in (*ranges.lines, *np.flatnonzero(np.isinf(values)).tolist()):
            if (kind := self._kinds[row]) != "N":
                limits = row_limits(kind, float(values[row]), self._range_texts.get(row))
                draft.limit_row(row, *limits, sides.lines.get(row, 0))
            elif row in ranges.lines:
                draft.doubts.add(ranges.lines[row], "the range of N row {} is ignored", names[row])

    def _bound_marked_integers(self) -> None:
        draft, names = self.draft, list(self.draft.columns)
        for column, line in draft.integers.items():
            if column not in draft.lower.values and column not in draft.upper.values:
                draft.upper.state(column, names[column], 1.0, line)
                draft.doubts.add(
                    line, "integer column {} has no bounds, so it lies in [0, 1]", names[column]
                )
