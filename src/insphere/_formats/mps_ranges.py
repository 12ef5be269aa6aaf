"""How MPS states the two limits of a row: a type, a right side and a range."""

import math
from decimal import Context, Decimal

from insphere._formats.numerals import exact, to_number

# Some pairs of limits differ by no floating-point number. The writer then gives the range to
# this many decimals, more than other programs write, and the reader adds such a range exactly.
# Clp refuses a number with more.
LONG_RANGE_DIGITS = 23
_PRECISE = Context(prec=2 * LONG_RANGE_DIGITS, traps=[])


def row_limits(kind: str, side: float, range_text: str | None) -> tuple[float, float]:
    if range_text is None:
        return (-math.inf if kind == "L" else side), (math.inf if kind == "G" else side)
    width = to_number(range_text)
    upwards = kind == "G" or (kind == "E" and width > 0)
    if len(range_text) > LONG_RANGE_DIGITS and math.isfinite(width):
        step = _PRECISE.create_decimal(range_text.lower().replace("d", "e")).copy_abs()
        other = float((_PRECISE.add if upwards else _PRECISE.subtract)(Decimal(side), step))
    else:
        other = side + abs(width) if upwards else side - abs(width)
    return (side, other) if upwards else (other, side)


def row_statement(lower: float, upper: float) -> tuple[str, float, str | None]:
    """The arguments for which `row_limits` gives exactly these limits."""
    if lower == upper:
        return "E", lower, None
    if lower == -math.inf:
        return "L", upper, None
    if upper == math.inf:
        return "G", lower, None
    # Start from the smaller limit, whose digits the larger would swallow.
    kind, side = ("G", lower) if abs(lower) <= abs(upper) else ("L", upper)
    text = exact(upper - lower)
    if row_limits(kind, side, text) != (lower, upper):
        text = f"{_PRECISE.subtract(Decimal(upper), Decimal(lower)):.{LONG_RANGE_DIGITS}e}"
    return kind, side, text
