"""The words of an LP file, with one word of look-ahead."""

import re
from collections.abc import Iterator

from insphere._formats.draft import SENSES, Draft
from insphere._formats.messages import CutOff, Fault, not_linear, quadratic_row, quoted
from insphere._formats.numerals import parse_coefficient, reject_decimal_comma
from insphere._formats.source import Source

END_OF_FILE = "\n"
SIGNS = {"+": 1.0, "-": -1.0}
RELATIONS = {"<": "<", "<=": "<", "=<": "<", ">": ">", ">=": ">", "=>": ">", "=": "=", "==": "="}
INFINITIES = ("inf", "infinity")

# Spelling: the section it opens.
KEYWORDS = {
    **dict.fromkeys(SENSES, "objective"),
    **dict.fromkeys(("subject to", "such that", "st", "s.t.", "st.", "s.t"), "rows"),
    "lazy constraints": "rows",
    **dict.fromkeys(("bounds", "bound"), "bounds"),
    **dict.fromkeys(("general", "generals", "gen", "integer", "integers", "int"), "integers"),
    **dict.fromkeys(("binary", "binaries", "bin"), "binaries"),
    "end": "end",
}
UNSUPPORTED = {
    **dict.fromkeys(("semi-continuous", "semi", "semis"), "a semi-continuous variable"),
    "sos": "a special ordered set (SOS)",
    "general constraints": "a general constraint",
    "user cuts": "a cut for integer programs",
    "pwlobj": "a piecewise-linear objective",
}
_INDICATOR_SIGNS = ("->", "<->")

# Word processors turn signs into these. Inside a name they would change the model unseen.
_TYPOGRAPHIC = "\u2010\u2011\u2012\u2013\u2014\u2212\u2264\u2265\u00d7\u200b"
_OPERATORS = "+-<>=:*^[]" + _TYPOGRAPHIC
_NEVER_FIRST = _OPERATORS + ",;/"
_DIGITS = frozenset("0123456789")
_NOT_NAME_STARTS = frozenset(_NEVER_FIRST + END_OF_FILE) | _DIGITS
_LETTER = rf"[^\s{re.escape(_OPERATORS)}]"
_INDEX = r"\[[^\s\[\]*^<>=]*+\]"
_TOKEN = re.compile(
    rf"""
      \.?[0-9][0-9.,]*+ (?: [eE][+-]?\d+ | [dD][+-]\d+ | [dD]\d++(?!{_LETTER}) )?
    | (?i:semi-continuous)
    | [^\s{re.escape(_NEVER_FIRST)}] {_LETTER}*+ (?: {_INDEX} {_LETTER}*+ )*+ (?: \s*+: )?
    | <?-> | [<>=]= | =[<>] | \S
    """,
    re.VERBOSE,
)
# At the start of a line a label may hold nearly anything, as in "1st-shift:".
_LEADING_LABEL = re.compile(r"\s*+([^\s:<>=+-][^\s:<>=+]*+)\s*+:")
# GLPK's dialect has no objective constant, so it writes one in a comment.
_GLPK_CONSTANT = re.compile(r"\* constant term = (-?\d[\d.e+-]*) \*\\\s*")


def is_name(text: str) -> bool:
    first = text[0]
    return (
        first not in _NOT_NAME_STARTS
        and text[-1] != ":"
        and not (first == "." and is_numeral(text))
    )


def is_numeral(text: str) -> bool:
    """A name, too, may begin with a point, if no digit follows it."""
    return (text[1:2] if text[0] == "." else text[0]) in _DIGITS and text[-1] != ":"


def is_label(text: str) -> bool:
    return text[-1] == ":" and len(text) > 1


def label_name(text: str) -> str:
    return text[:-1].rstrip()


class Tokens:
    """`text` is the current word, and `following` the next."""

    def __init__(self, source: Source, draft: Draft) -> None:
        self._next = _tokens(source, draft).__next__
        self.text, self.line = self._next()
        self.following, self.following_line = self._next()
        self.previous_line = 0
        self.in_rows = False  # there, any sign of a product is a quadratic constraint

    def advance(self) -> str:
        """Move on, and return the word that was current."""
        text, self.previous_line = self.text, self.line
        self.text, self.line = self.following, self.following_line
        self.following, self.following_line = self._next()
        return text

    @property
    def starts_line(self) -> bool:
        return self.line != self.previous_line

    @property
    def ends_line(self) -> bool:
        return self.line != self.following_line or self.following == END_OF_FILE

    def spelt_keyword(self) -> str | None:
        """The keyword that the next word or two spell. It may yet be a variable's name."""
        word = self.text.lower()
        for spelling in (f"{word} {self.following.lower().removesuffix(':')}", word):
            if spelling in KEYWORDS or spelling in UNSUPPORTED:
                return spelling
        return None

    def unexpected(self, expected: str) -> Fault:
        text = self.text
        if text == END_OF_FILE:
            return CutOff(self.line, "End")
        if text in _INDICATOR_SIGNS:
            return not_linear(self.line, "an indicator constraint")
        is_product = text in ("[", "^") or (text == "*" and is_name(self.following))
        if is_product and self.in_rows:
            return quadratic_row(self.line)
        if text.upper() in ("S1:", "S2:") and self.following == ":":
            return not_linear(self.line, UNSUPPORTED["sos"])
        reject_decimal_comma(text, self.line)
        found = quoted(text)
        if text in _TYPOGRAPHIC:
            found += f" (U+{ord(text):04X}); write signs in plain ASCII"
        elif is_product:
            found += "; write the objective's quadratic part as + [ 2 x ^ 2 + 4 x * y ] / 2"
        elif is_numeral(text) and not self.starts_line:
            found += " (a variable's name cannot begin with a digit)"
        elif text in (";", "/"):
            found += "; insphere reads the CPLEX LP format, not that of lp_solve"
        return Fault(self.line, f"expected {expected}, but found {found}")


def _tokens(source: Source, draft: Draft) -> Iterator[tuple[str, int]]:
    for line, text in source.lines():
        if "\\" in text:
            text, _, comment = text.partition("\\")
            draft.notes.take(comment)
            if found := _GLPK_CONSTANT.fullmatch(comment):
                draft.offset += parse_coefficient(found[1], line)
                draft.doubts.add(line, "GLPK's comment is read as the objective constant")
            if comment.startswith("*") and comment.partition("*\\")[2].strip():
                draft.doubts.add(line, "a comment runs to the end of its line, even past *\\")
        start = 0
        if ":" in text and (label := _LEADING_LABEL.match(text)):
            start = label.end()
            yield label[1] + ":", line
        for token in _TOKEN.finditer(text, start):
            yield token[0], line
    while True:
        yield END_OF_FILE, source.last_line
