"""Split a line of an MPS file into fields, in the free layout or the fixed one."""

import re
from collections.abc import Container

from insphere._formats.messages import Fault, quoted
from insphere._formats.numerals import is_number, reject_decimal_comma

COMMENT_MARKS = "$*"
MARKER = "'MARKER'"
# A line has at most five fields. The words after them only show whether a comment begins there.
MOST_WORDS = 8

# Type, name, name, number, name, number. A number may run on into the gap after it.
_FIELDS = (slice(1, 3), slice(4, 12), slice(14, 22), slice(24, 38), slice(39, 47), slice(49, None))
_LATER_NAMES = (_FIELDS[2], _FIELDS[4])
_GAPS = (slice(0, 1), slice(3, 4), slice(12, 14), slice(22, 24), slice(38, 39), slice(47, 49))
_POSSIBLE_COMMENT = re.compile(rf"(?<=\s)[{COMMENT_MARKS}]")


def without_comment(words: list[str], names: Container[str], first: int = 2) -> list[str]:
    """The words before a trailing comment. Names, too, may begin with $ or *."""
    for index in range(first, len(words)):
        word = words[index]
        if word[0] in COMMENT_MARKS and word not in names and not _like_an_entry(words[index:]):
            return words[:index]
    return words


def fixed_fields(text: str, names: Container[str], line: int) -> list[str]:
    """The fields by position, as the free layout would give them; a blank first name is ""."""
    if MARKER in text:
        return text.split()
    text = _before_comment(text.expandtabs(), names)
    if not any(text[gap].strip() for gap in _GAPS):
        fields = [text[field].strip() for field in _FIELDS]
    else:
        # Most programs align by bytes, which differs once a name has an accent.
        raw = text.encode()
        if any(raw[gap].strip() for gap in _GAPS):
            raise Fault(line, "the fields are not in the columns of the fixed MPS layout")
        fields = [raw[field].decode().strip() for field in _FIELDS]
    while fields and not fields[-1]:
        fields.pop()
    return fields if fields and fields[0] else fields[1:]


def _before_comment(text: str, names: Container[str]) -> str:
    for mark in _POSSIBLE_COMMENT.finditer(text, _LATER_NAMES[0].start):
        at = mark.start()
        named = any(f.start <= at < f.stop and text[f].strip() in names for f in _LATER_NAMES)
        if not named and not _like_an_entry(text[at:].split(maxsplit=2)):
            return text[:at]
    return text


def _like_an_entry(words: list[str]) -> bool:
    """A misspelt row such as *OBJ, with its number, must not vanish as a comment."""
    paired = len(words) == 2 or (len(words) > 2 and words[2][0] in COMMENT_MARKS)
    return paired and len(words[0]) > 1 and is_number(words[1])


def unknown_row(name: str, line: int) -> Fault:
    return Fault(line, f"row {quoted(name)} is not in the ROWS section")


def misshapen(fields: list[str], line: int, expected: str) -> Fault:
    for field in fields[2:]:
        reject_decimal_comma(field, line)
    return Fault(line, f"expected {expected}, but found {quoted(' '.join(fields).strip())}")
