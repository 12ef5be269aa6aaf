"""Read an MPS file: find its layout and its sections."""

import re
from collections.abc import Callable

from insphere._formats.draft import SENSES, Draft
from insphere._formats.messages import CutOff, Fault, not_linear, quadratic_row, quoted
from insphere._formats.mps_fields import MOST_WORDS, fixed_fields, without_comment
from insphere._formats.mps_quadratic import QUADRATIC_HEADERS, QuadraticSection
from insphere._formats.mps_sections import Sections
from insphere._formats.numerals import is_number
from insphere._formats.source import Lines, Source
from insphere._model.problem import Problem

_SENSE_HEADERS = ("OBJSENSE", "OBJSENS")
OPENING_HEADERS = ("NAME", "ROWS", "OBJNAME", *_SENSE_HEADERS)
_UNSUPPORTED = {
    "QCMATRIX": "a quadratic constraint",
    "CSECTION": "a cone constraint",
    "SOS": "a special ordered set",
    "SETS": "a special ordered set (SOS)",
    "INDICATORS": "an indicator constraint",
    "GENCONS": "a general constraint",
    "PWLOBJ": "a piecewise-linear objective",
    "USERCUTS": "a cut for integer programs",
}
_DATA_HEADERS = ("ROWS", "LAZYCONS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
# These may be followed by a name, and more.
_WORDY_HEADERS = frozenset({*QUADRATIC_HEADERS, *_UNSUPPORTED})
HEADERS = frozenset({*OPENING_HEADERS, *_DATA_HEADERS, *_WORDY_HEADERS, "ENDATA"})
_SENSE_COMMENT = re.compile(r"\*\s*SENSE\s*:\s*(\w+)\s*", re.IGNORECASE)
# The last of the comments with which GLPK begins a file.
_GLPK_COMMENT = re.compile(r"\* Format: +(Free|Fixed) MPS\s*")


def read_mps(source: Source) -> tuple[Problem, Draft]:
    """Names with spaces and blank names break the free layout; only then is the fixed one tried."""
    faults = []
    for fixed in (False, True):
        try:
            return _MpsReader(fixed).read(source)
        except Fault as fault:
            faults.append(fault.with_traceback(None))
    # The layout that got further is the file's own.
    raise max(faults, key=lambda fault: fault.line)


class _MpsReader:
    def __init__(self, fixed: bool) -> None:
        self._fixed = fixed
        self._sections = Sections()
        self._draft = self._sections.draft
        self._section = ""
        self._take: Callable[[list[str], int], None] | None = None
        self._names = self._draft.rows  # those that a line of this section may mention
        self._unanswered = 0  # the line of an OBJSENSE or OBJNAME that still lacks its value
        self._unsupported_line = 0
        self._sense: bool | None = None
        self._commented_sense: tuple[bool, int] | None = None
        self._objective: tuple[str, int] | None = None

    def read(self, source: Source) -> tuple[Problem, Draft]:
        lines, sections = source.lines(), self._sections
        shortcuts = {"COLUMNS": sections.columns.plain_entries, "BOUNDS": sections.plain_bounds}
        while self._section != "ENDATA":
            shortcut = None if self._fixed else shortcuts.get(self._section)
            if not self._read_section(shortcut(lines) if shortcut else lines):
                raise CutOff(source.last_line, "ENDATA")
        self._after_end(lines)
        self._settle_sense()
        return self._sections.finish(self._objective), self._draft

    def _read_section(self, lines: Lines) -> bool:
        """Read up to and including the next header. Returns whether there was one."""
        for line, text in lines:
            words = text.split(None, MOST_WORDS)
            if not words:
                continue
            if text[0] == "*" or (words[0] in ("*", "$") and self._is_indented_comment(words)):
                self._comment(text.lstrip(), line)
            elif words[0].upper() in HEADERS and self._is_header(words, text):
                self._header(words, text, line)
                return True
            elif self._take is None:
                self._setting(words, text, line)
            else:
                if self._fixed:
                    words = fixed_fields(text, self._names, line)
                elif "$" in text or "*" in text:
                    words = without_comment(words, self._names)
                if words:
                    self._take(words, line)
        return False

    def _is_indented_comment(self, words: list[str]) -> bool:
        """A lone mark may also be a name, or begin one."""
        return self._take is None or not any(map(is_number, words[1:]))

    def _is_header(self, words: list[str], text: str) -> bool:
        """A column or a set may be named like a section, and a header may be indented."""
        keyword, indented = words[0].upper(), text[0].isspace()
        if self._take is None:
            return not (indented and self._unanswered and self._section == "OBJNAME")
        if keyword not in _WORDY_HEADERS and len(words) > 2 and is_number(words[2]):
            return False  # an entry, even if its row begins like a comment
        count = len(without_comment(words, self._names, first=1))
        if count == 1 or (count == 2 and keyword in _SENSE_HEADERS and words[1].lower() in SENSES):
            return True
        return not indented and (keyword in _WORDY_HEADERS or (keyword == "OBJNAME" and count == 2))

    def _header(self, words: list[str], text: str, line: int) -> None:
        if self._unanswered:
            raise Fault(self._unanswered, f"{self._section} has no value")
        sections, self._section = self._sections, words[0].upper()
        self._take = {
            "ROWS": sections.row,
            "LAZYCONS": sections.row,
            "COLUMNS": sections.columns.entries,
            "RHS": sections.right_sides,
            "RANGES": sections.ranges,
            "BOUNDS": sections.bound,
        }.get(self._section)
        self._names = self._draft.columns if self._section == "BOUNDS" else self._draft.rows
        arguments = without_comment(words, (), first=1)[1:]
        if self._section in (*_SENSE_HEADERS, "OBJNAME"):
            self._unanswered = line
            if arguments:
                self._setting(arguments, text.split(None, 1)[1], line)
        elif self._section in QUADRATIC_HEADERS:
            self._open_quadratic(words, text, line)
        elif self._section in _UNSUPPORTED:
            self._unsupported_line = line  # an empty section is harmless
        elif arguments and self._take is not None:
            raise Fault(line, f"unexpected {quoted(arguments[0])} after {self._section}")

    def _open_quadratic(self, words: list[str], text: str, line: int) -> None:
        rows = self._draft.rows
        row_name = text.strip()[len(words[0]) :].lstrip()  # in the fixed layout it may hold spaces
        if row_name not in rows:
            row_name = " ".join(without_comment(words, rows, first=1)[1:])
        section = QuadraticSection(self._draft, self._section, row_name, line)
        self._sections.quadratics.append(section)
        self._take, self._names = section.entries, self._draft.columns

    def _setting(self, words: list[str], text: str, line: int) -> None:
        """A line outside the data sections."""
        if self._section in _UNSUPPORTED:
            raise _refusal(self._section, self._unsupported_line)
        if not self._unanswered:
            raise Fault(line, f"expected a section such as ROWS, but found {quoted(text.strip())}")
        self._unanswered = 0
        value = " ".join(without_comment(words, (), first=1))
        if self._section == "OBJNAME":
            self._objective = (value, line)
            return
        sense = SENSES.get(value.lower())
        if sense is None:
            raise Fault(line, f"unknown objective sense {quoted(value)}; expected MIN or MAX")
        if self._sense not in (None, sense):
            raise Fault(line, "this OBJSENSE contradicts an earlier one")
        self._sense = sense

    def _comment(self, text: str, line: int) -> None:
        self._draft.notes.take(text[1:])
        if _GLPK_COMMENT.fullmatch(text):
            self._sections.is_from_glpk = True
        if (found := _SENSE_COMMENT.fullmatch(text)) and found[1].lower() in SENSES:
            self._commented_sense = (SENSES[found[1].lower()], line)

    def _settle_sense(self) -> None:
        commented, line = self._commented_sense or (False, 0)
        self._draft.maximize = commented if self._sense is None else self._sense
        if line and commented != self._draft.maximize:
            self._draft.doubts.add(line, "this comment contradicts OBJSENSE, which is used")

    def _after_end(self, lines: Lines) -> None:
        """Some programs put Q in a second block, after the first ENDATA. It must not be lost."""
        for line, text in lines:
            words = text.split(None, 1)
            if not words or words[0][0] == "*":
                self._comment(text, line)
            elif (keyword := words[0].upper()) in _UNSUPPORTED:
                raise _refusal(keyword, line)
            elif keyword in HEADERS - {"NAME", "ENDATA"}:
                raise Fault(line, f"{keyword} comes after ENDATA, which must be last")
            else:
                self._draft.doubts.add(line, "text after ENDATA is ignored")


def _refusal(header: str, line: int) -> Fault:
    if header == "QCMATRIX":
        return quadratic_row(line, f" ({header} section)")
    return not_linear(line, f"{_UNSUPPORTED[header]} ({header} section)")
