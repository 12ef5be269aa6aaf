"""Put right a number that misses 0, or a short one, by only its last digits: 2, not 1.99999…98."""

import numpy as np

from insphere._runtime.compile import kernel, routine
from insphere._types import Vector

# The last digits of a polished number are noise, and a short number often lies beneath.
DIGIT_NOISE, SHORT_DIGITS = 1e-13, 9
# Powers of ten up to this one are exact.
EXACT_POWER = 22


def shortened(values: Vector, unit: float = 0.0) -> Vector:
    """Where all the values are noise, only a `unit` of their size can tell."""
    _shorten(values := np.array(values, np.float64), unit)
    return values


@kernel
def _shorten(values: Vector, unit: float) -> None:
    shorten(values, unit)


@routine
def shorten(values: Vector, unit: float) -> None:
    for k in range(len(values)):
        unit = max(unit, abs(values[k]))
    for k in range(len(values)):
        value, power = values[k], 1.0
        if abs(value) <= DIGIT_NOISE * min(unit, 1.0):
            values[k] = 0.0
            continue
        places = SHORT_DIGITS - 1 - np.floor(np.log10(abs(value)))
        if abs(places) <= EXACT_POWER:
            for _ in range(int(abs(places))):
                power *= 10
            short = np.rint(value * power) / power if places > 0 else np.rint(value / power) * power
            values[k] = short if abs(short - value) <= DIGIT_NOISE * abs(value) else value
