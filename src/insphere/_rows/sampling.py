"""Samples of rows. They are random but always the same, so that a solve can be repeated."""

import numpy as np

from insphere._runtime.compile import inner, kernel, routine
from insphere._types import Indices

# Those of SplitMix64, by Steele, Lea and Flood.
_STEP, _MIXER = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBF58476D1CE4E5B9)


def spread_out(length: int, count: int) -> Indices:
    """A sorted sample of this many indices, or all if they are fewer than twice as many."""
    if length < 2 * (count := max(count, 1)):
        return np.arange(length)
    _draw(int(length), sample := np.empty(count, np.intp))
    return sample


@kernel
def _draw(length: int, sample: Indices) -> None:
    for k in range(len(sample)):
        sample[k] = drawn(k, len(sample), length)


@inner
def sample_size(length: int, count: int) -> int:
    return length if length < 2 * count else count


@routine
def drawn(k: int, count: int, length: int) -> int:
    """The kth of a sample, which has one index from each of equal stretches.

    A stride could fall in step with a pattern in the model, such as the grid of a transport
    problem, and miss whole kinds of rows.
    """
    if count == length:
        return k
    start, stop = k * length // count, (k + 1) * length // count
    return start + int(chance(k) * (stop - start))


@inner
def chance(k: int) -> float:
    """The kth of a sequence of random numbers from 0 up to 1."""
    bits = np.uint64(k + 1) * _STEP
    bits = (bits ^ (bits >> np.uint64(30))) * _MIXER
    return float(bits >> np.uint64(40)) / (1 << 24)
