"""Numbers as text."""

import math
import re

from insphere._formats.messages import Fault, quoted
from insphere._model.inputs import LARGEST_NUMBER

# What the writers put for an infinite right side: not every reader knows "inf".
WRITTEN_INFINITY = "1e+30"

_FORTRAN_EXPONENT = str.maketrans("dD", "ee")
_WITH_COMMA = re.compile(r"[+-]?[\d.]*,\d[\d.,]*([ed][+-]?\d+)?", re.IGNORECASE)


def to_number(text: str) -> float:
    """The number that the text spells, or NaN."""
    if "_" in text:  # Python would read 1_000
        return math.nan
    try:
        return float(text)
    except ValueError:
        try:
            return float(text.translate(_FORTRAN_EXPONENT))
        except ValueError:
            return math.nan


def is_number(text: str) -> bool:
    return not math.isnan(to_number(text))


def parse_limit(text: str, line: int) -> float:
    """A right side or a bound, which may be infinite."""
    value = to_number(text)
    if -LARGEST_NUMBER < value < LARGEST_NUMBER:
        return value
    if math.isnan(value):
        reject_decimal_comma(text, line)
        raise Fault(line, f"expected a number, but found {quoted(text)}")
    return math.copysign(math.inf, value)


def parse_coefficient(text: str, line: int) -> float:
    value = to_number(text)
    if -LARGEST_NUMBER < value < LARGEST_NUMBER:
        return value
    parse_limit(text, line)
    raise Fault(line, f"the coefficient {quoted(text)} must be under {LARGEST_NUMBER:g} in size")


def reject_decimal_comma(text: str, line: int) -> None:
    if _WITH_COMMA.fullmatch(text):
        raise Fault(
            line,
            f"{quoted(text)} has a decimal comma or a thousands separator; "
            "write numbers with a decimal point and no separators",
        )


def exact(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(float(value) + 0.0).removesuffix(".0")


def exact_limit(value: float) -> str:
    return exact(value).replace("inf", WRITTEN_INFINITY)
