"""Read a file in the CPLEX LP format: its sections and their statements."""

import math

from insphere._formats.draft import SENSES, Draft
from insphere._formats.lp_expressions import Expressions
from insphere._formats.lp_tokens import (
    END_OF_FILE,
    KEYWORDS,
    RELATIONS,
    SIGNS,
    UNSUPPORTED,
    Tokens,
    is_label,
    is_name,
    label_name,
)
from insphere._formats.messages import Fault, not_linear
from insphere._formats.names import unused_name
from insphere._formats.source import Source
from insphere._model.problem import Problem

_MIRRORED = {"<": ">", ">": "<", "=": "="}
# No label has a space, so these cannot clash with one. Rows get real names once all are known.
_OBJECTIVE, _UNNAMED = " objective", " row "


def read_lp(source: Source) -> tuple[Problem, Draft]:
    return _LpReader(source).read()


class _LpReader:
    def __init__(self, source: Source) -> None:
        self._draft = Draft()
        self._tokens = Tokens(source, self._draft)
        self._expressions = Expressions(self._tokens, self._draft, self._line_opens_section)
        self._section = "objective"
        self._binaries: list[int] = []
        self._keyword_lines: dict[str, int] = {}

    def read(self) -> tuple[Problem, Draft]:
        tokens, draft = self._tokens, self._draft
        statements = {
            "rows": self._row,
            "bounds": self._bound,
            "integers": self._integer,
            "binaries": self._integer,
        }
        self._objective()
        while self._open_section() != "end":
            while not self._at_section():
                if tokens.text == END_OF_FILE:
                    raise tokens.unexpected("End")
                if self._section not in statements:
                    raise not_linear(tokens.line, self._section)
                statements[self._section]()
        if tokens.text != END_OF_FILE:
            raise tokens.unexpected("nothing after End")
        self._doubt_keywords()
        self._expressions.doubt_constants()
        self._limit_binaries()
        self._name_rows()
        return draft.finish(draft.matrix()), draft

    def _at_section(self) -> str | None:
        """The keyword that opens a section here. A variable may be named like one."""
        tokens = self._tokens
        if self._section == "objective" and is_label(tokens.text):
            word = label_name(tokens.text).lower()
            return word if KEYWORDS.get(word) == "rows" else None
        keyword = tokens.spelt_keyword()
        if keyword is None or " " in keyword or tokens.ends_line:
            return keyword
        following = tokens.following.lower()
        if following in SIGNS:  # as in "st -x <= 1", but not in "bin + x <= 1"
            opens_rows = self._section == "objective" and KEYWORDS.get(keyword) == "rows"
            opens_bounds = KEYWORDS.get(keyword) == "bounds" and self._section != "rows"
            return keyword if opens_rows or opens_bounds else None
        return None if following in RELATIONS or following == "free" else keyword

    def _line_opens_section(self) -> bool:
        return self._tokens.starts_line and self._at_section() is not None

    def _open_section(self) -> str:
        tokens, keyword = self._tokens, self._at_section()
        if keyword is None:
            raise tokens.unexpected("+, - or a section such as Subject To")
        if KEYWORDS.get(keyword) == "objective":
            raise Fault(tokens.line, "a model can have only one objective")
        if " " not in keyword and keyword != "end":  # a false End shows by what follows it
            self._keyword_lines.setdefault(tokens.text, tokens.line)
        for _ in keyword.split():
            tokens.advance()
        self._section = KEYWORDS.get(keyword) or UNSUPPORTED[keyword]
        tokens.in_rows = self._section == "rows"
        return self._section

    def _objective(self) -> None:
        tokens, draft = self._tokens, self._draft
        word = (label_name(tokens.text) if is_label(tokens.text) else tokens.text).lower()
        if word not in SENSES:
            if self._at_section():
                return
            raise tokens.unexpected("Minimize or Maximize")
        tokens.advance()
        draft.maximize = SENSES[word]
        draft.objective = draft.add_row(_OBJECTIVE, tokens.line)
        if is_label(tokens.text) and not self._at_section():
            tokens.advance()
        constant = self._expressions.terms(draft.objective, open_ended=True)
        draft.offset += constant  # reading the terms may have met GLPK's comment

    def _row(self) -> None:
        tokens, draft, read = self._tokens, self._draft, self._expressions
        line, entries = tokens.line, len(draft.entry_values)
        row = draft.add_row(self._row_label(), line)
        empty = tokens.text in RELATIONS
        left = read.limit() if read.at_infinity() else read.terms(row, open_ended=False)
        relation = read.relation()
        if empty or len(draft.entry_values) > entries or read.at_infinity():
            constant, sides = left, [(relation, read.limit())]
        else:
            if tokens.text in RELATIONS or is_label(tokens.text) or self._line_opens_section():
                raise tokens.unexpected("a number or a variable")
            constant, sides = read.terms(row, open_ended=True), [(_MIRRORED[relation], left)]
            if tokens.text in RELATIONS:
                sides.append((read.relation(), read.limit()))
            elif len(draft.entry_values) == entries and math.isfinite(left):  # as in "0 >= 2"
                constant, sides = left, [(relation, constant)]
        lower, upper = _limits(sides, line)
        draft.limit_row(
            row,
            -math.inf if lower is None else lower - constant,
            math.inf if upper is None else upper - constant,
            line,
        )
        # Otherwise "x >= 2 + y" would begin the next row with "+ y".
        if not (tokens.starts_line or is_label(tokens.text) or self._at_section()):
            raise tokens.unexpected("a new line (the right side is one number)")

    def _row_label(self) -> str:
        tokens = self._tokens
        if not is_label(tokens.text):
            return f"{_UNNAMED}{len(self._draft.rows)}"
        name = label_name(tokens.text)
        if tokens.ends_line and name.lower() in KEYWORDS:
            self._draft.doubts.add(tokens.line, "{} has a colon, so it names a row", name)
        tokens.advance()
        return name

    def _bound(self) -> None:
        tokens, read = self._tokens, self._expressions
        line, sides = tokens.line, []
        if not is_name(tokens.text) or read.at_infinity():
            value = read.limit()
            sides.append((_MIRRORED[read.relation("<=, >= or = in a bound")], value))
        if not is_name(tokens.text):
            raise tokens.unexpected("a variable")
        name = tokens.advance()
        if not sides and tokens.text.lower() == "free":
            tokens.advance()
            sides = [(">", -math.inf), ("<", math.inf)]
        elif not sides or tokens.text in RELATIONS:
            sides.append((read.relation("<=, >=, = or free in a bound"), read.limit()))
        self._draft.bound(name, *_limits(sides, line), line)

    def _integer(self) -> None:
        tokens = self._tokens
        if not is_name(tokens.text):
            raise tokens.unexpected("a variable")
        line = tokens.line
        column = self._expressions.column(tokens.advance(), line)
        self._draft.integers.setdefault(column, line)
        if self._section == "binaries":
            self._binaries.append(column)

    def _doubt_keywords(self) -> None:
        for word, line in self._keyword_lines.items():
            if word in self._draft.columns:
                self._draft.doubts.add(line, "{} is read as a keyword, not as the variable", word)

    def _limit_binaries(self) -> None:
        lower, upper = self._draft.lower.values, self._draft.upper.values
        for column in self._binaries:
            lower[column] = max(lower.get(column, 0.0), 0.0)
            upper[column] = min(upper.get(column, 1.0), 1.0)

    def _name_rows(self) -> None:
        draft = self._draft
        taken, first = set(draft.rows), int(draft.objective is not None)
        draft.rows = {
            unused_name(f"r{row - first}", taken) if name.startswith(_UNNAMED) else name: row
            for name, row in draft.rows.items()
        }


def _limits(sides: list[tuple[str, float]], line: int) -> tuple[float | None, float | None]:
    """From relations with the variables on their left, the lower and the upper limit."""
    limits = dict(sides)
    if len(sides) == 2 and set(limits) != {"<", ">"}:
        raise Fault(line, "the two relations must both be <=, or both be >=")
    return limits.get("=", limits.get(">")), limits.get("=", limits.get("<"))
