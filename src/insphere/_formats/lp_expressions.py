"""Sums of terms, the objective's brackets, and single numbers, in an LP file."""

import re
from collections.abc import Callable

from insphere._formats.draft import Draft
from insphere._formats.lp_tokens import (
    INFINITIES,
    RELATIONS,
    SIGNS,
    Tokens,
    is_name,
    is_numeral,
)
from insphere._formats.messages import Fault, quoted
from insphere._formats.numerals import parse_coefficient, parse_limit, to_number

_FORTRAN = re.compile(r"([0-9.]+)([dD]([+-]?)\d+)")
_NOTATION = re.compile(r"/[0-9.]+$|[²³]$|^[.…]+$")


def looks_like_arithmetic(name: str) -> bool:
    """The format has no such arithmetic: "(x", "x/2", "x²" and "..." are names."""
    return name.count("(") != name.count(")") or bool(_NOTATION.search(name))


class Expressions:
    def __init__(self, tokens: Tokens, draft: Draft, at_section: Callable[[], bool]) -> None:
        self._tokens, self._draft, self._at_section = tokens, draft, at_section
        self._exponents: dict[str, tuple[int, str]] = {}  # "e1": where a constant 3e1 stands

    def terms(self, row: int, *, open_ended: bool) -> float:
        """Add a sum's terms to the row, and return its constant. The sum may be empty.

        A relation must follow unless it is `open_ended`, so only then can a keyword end it.
        """
        tokens, constant = self._tokens, 0.0
        if tokens.text not in SIGNS:
            if not (is_numeral(tokens.text) or self._at_variable(open_ended) or tokens.text == "["):
                return constant
            constant += self._term(row, 1.0, open_ended)
        while tokens.text in SIGNS:
            constant += self._term(row, self._sign(), open_ended)
        return constant

    def limit(self) -> float:
        """One number, which may be infinite."""
        tokens, sign = self._tokens, self._sign()
        if not (is_numeral(tokens.text) or tokens.text.lower() in INFINITIES):
            raise tokens.unexpected("a number (variables belong on the left)")
        line = tokens.line
        return sign * parse_limit(tokens.advance(), line)

    def relation(self, expected: str = "+, -, <=, >= or =") -> str:
        if self._tokens.text not in RELATIONS:
            raise self._tokens.unexpected(expected)
        return RELATIONS[self._tokens.advance()]

    def at_infinity(self) -> bool:
        tokens = self._tokens
        word = tokens.following if tokens.text in SIGNS else tokens.text
        return word.lower() in INFINITIES and word not in self._draft.columns

    def column(self, name: str, line: int) -> int:
        draft = self._draft
        if name not in draft.columns:
            if not name.isprintable():
                raise Fault(line, f"the name {quoted(name)} has an invisible character")
            if looks_like_arithmetic(name):
                draft.doubts.add(line, "{} is read as one name, not as arithmetic", name)
        return draft.column(name)

    def doubt_constants(self) -> None:
        """Call it once all the variables are known."""
        for name, (line, number) in self._exponents.items():
            if name in self._draft.columns:
                self._draft.doubts.add(line, "{} is read as a number, not times {}", number, name)

    def _sign(self) -> float:
        sign = 1.0
        while self._tokens.text in SIGNS:
            sign *= SIGNS[self._tokens.advance()]
        return sign

    def _term(self, row: int, value: float, open_ended: bool) -> float:
        """Add one term to the row, or return it if it is a constant."""
        tokens = self._tokens
        if is_numeral(tokens.text):
            line, number = tokens.line, tokens.advance()
            if tokens.text == "*" and is_name(tokens.following):
                tokens.advance()
            alone = not self._at_variable(open_ended)
            if ("d" in number or "D" in number) and (split := self._split(number, line, alone)):
                self._add(row, split[1], value * parse_coefficient(split[0], line), line)
                return 0.0
            value *= parse_coefficient(number, line)
            if alone:
                self._exponents.setdefault(number.lstrip("0123456789."), (line, number))
                return value
        elif not is_name(tokens.text):
            if tokens.text != "[" or row != self._draft.objective:
                raise tokens.unexpected("a number or a variable")
            self._brackets(value)
            return 0.0
        line = tokens.line
        self._add(row, tokens.advance(), value, line)
        return 0.0

    def _brackets(self, factor: float) -> None:
        """With its "/ 2", this is x'Qx / 2. So a product's coefficient is twice Q's entry."""
        tokens, products = self._tokens, list[tuple[int, int, float]]()
        tokens.advance()
        while tokens.text != "]":
            if products and tokens.text not in SIGNS:
                raise tokens.unexpected("+, - or ]")
            products.append(self._product())
        line = tokens.line
        tokens.advance()
        if tokens.text == "/":
            tokens.advance()
            self._two("2 after ] /")
        else:
            factor *= 2
            self._draft.doubts.add(line, "no / 2 follows the brackets, so they are not halved")
        for first, second, value in products:
            self._draft.quadratic.add(first, second, factor * value / (1 if first == second else 2))

    def _product(self) -> tuple[int, int, float]:
        tokens, value = self._tokens, self._sign()
        if is_numeral(tokens.text):
            line, number = tokens.line, tokens.advance()
            self._split(number, line, alone=False)  # refuses 3D+2
            value *= parse_coefficient(number, line)
            if tokens.text == "*":
                tokens.advance()
        first = self._factor()
        if tokens.text not in ("^", "*"):
            raise tokens.unexpected("^ or * (brackets hold only squares and products)")
        if tokens.advance() == "*":
            return first, self._factor(), value
        self._two("2 after ^")
        return first, first, value

    def _factor(self) -> int:
        tokens = self._tokens
        if not is_name(tokens.text):
            raise tokens.unexpected("a variable")
        line = tokens.line
        return self.column(tokens.advance(), line)

    def _two(self, expected: str) -> None:
        tokens = self._tokens
        if not is_numeral(tokens.text):
            raise tokens.unexpected(expected)
        if to_number(tokens.text) != 2:
            raise Fault(tokens.line, f"expected {expected}, but found {quoted(tokens.text)}")
        tokens.advance()

    def _split(self, number: str, line: int, alone: bool) -> tuple[str, str] | None:
        """2d1 is a Fortran 20 before a variable, but otherwise twice the variable d1."""
        parts = _FORTRAN.fullmatch(number)
        if parts and parts[3] and "." not in parts[1]:
            raise Fault(line, f"{quoted(number)} could be a number or a sum; use E, or add spaces")
        if parts and alone and not parts[3]:
            self._draft.doubts.add(line, "{} is read as a multiple of {}", number, parts[2])
            return parts[1], parts[2]
        return None

    def _add(self, row: int, name: str, value: float, line: int) -> None:
        draft = self._draft
        column = draft.columns.get(name)
        if column is None and name.lower() in (*INFINITIES, "nan"):
            draft.doubts.add(line, "{} is read as a variable, not as a number", name)
        draft.entry_rows.append(row)
        draft.entry_columns.append(self.column(name, line) if column is None else column)
        draft.entry_values.append(value)

    def _at_variable(self, open_ended: bool) -> bool:
        return is_name(self._tokens.text) and not (open_ended and self._at_section())
