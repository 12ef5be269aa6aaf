"""A step size for each variable and each dual, in proportion to how far it has been moving.

The iteration's error is bounded by the sum of distance^2 / size over all of them. For any positive
lengths p and q, the sizes p / (|A|'q) and q / (|A|p) are stable (Schur's test; Pock and Chambolle
take p = q = 1), and that sum is least when the lengths are the distances still to go. Recent moves
stand in for those.
"""

from collections.abc import Generator

import numpy as np

from insphere._halpern.scaled import ScaledMatrix
from insphere._model.engine import Effort
from insphere._types import Vector

# A length is multiplied by its move, over the typical move, to this power. Both are measured in
# lengths. A variable at rest counts as moving this share of the typical, so that it can wake up.
GAIN, AT_REST = 0.5, 0.15
# Before that it is raised to this power, so that what is not confirmed is forgotten.
MEMORY = 0.85
# No length is further than this factor from their geometric mean.
WIDEST = 1e6
# Steps are this share of the longest that is sure to be stable.
SAFE_SHARE = 0.99
# Where signs cancel, far longer steps are stable, and a power iteration finds how long. It is made
# this long at first, and briefly after each change, with more room for its error.
FIRST_POWER, LATER_POWER = (100, 0.99), (40, 0.9)
# It is given up for good once it shows that the sure step is this share of the longest.
NEARLY_SHARP = 0.8
# The lengths wait for this many steps of the method for each step of the power iteration.
STEPS_PER_POWER_STEP = 5
# Changing the lengths passes over the vectors this many times.
METRIC_PASSES = 40


class Metric:
    def __init__(self, matrix: ScaledMatrix) -> None:
        self._matrix, counts = matrix, (len(matrix.col_order), len(matrix.row_order))
        self.sizes = tuple(np.ones(count) for count in counts)  # of x and of the duals
        self.step = SAFE_SHARE  # a factor on both
        self._lengths = tuple(np.ones(count) for count in counts)
        self._squared_moves = tuple(np.zeros(count) for count in counts)
        self._is_sharp, self._steps_seen = False, 0

    def begin(self) -> Generator[Effort, None, None]:
        if self._matrix.bounds_norm:
            yield from self._size_by_lengths()
        yield from self._choose_step(*FIRST_POWER)

    def observe(self, moves: tuple[Vector, Vector], steps: int) -> None:
        """The moves since the last restart, after so many more steps."""
        self._steps_seen += steps
        for total, move in zip(self._squared_moves, moves, strict=True):
            total += move * move

    def adapt(self) -> Generator[Effort, None, None]:
        """Only at a restart. The sizes change in place."""
        wait = 0 if self._is_sharp else STEPS_PER_POWER_STEP * LATER_POWER[0]
        if self._steps_seen < wait:
            return
        for lengths, squares in zip(self._lengths, self._squared_moves, strict=True):
            _follow(lengths, squares)
            squares[:] = 0
        self._steps_seen = 0
        yield from self._size_by_lengths()
        if not self._is_sharp:
            yield from self._choose_step(*LATER_POWER)

    def _size_by_lengths(self) -> Generator[Effort, None, None]:
        loads = yield from self._matrix.loads(*self._lengths)
        for sizes, lengths, load in zip(self.sizes, self._lengths, loads, strict=True):
            sizes[:] = lengths / np.where(load > 0, load, 1)
        yield Effort(METRIC_PASSES * sum(map(len, self.sizes)))

    def _choose_step(self, count: int, share: float) -> Generator[Effort, None, None]:
        matrix, root, norm = self._matrix, np.sqrt(self.sizes[0]), 0.0
        vector = np.random.default_rng(0).standard_normal(len(root))
        for _ in range(count):
            vector *= root / (np.sqrt(dot(vector, vector)) or 1.0)
            vector = root * matrix.transposed_times(self.sizes[1] * matrix.times(vector))
            norm = dot(vector, vector) ** 0.25
            yield Effort(2 * matrix.cost + 4 * sum(map(len, self.sizes)))
            if matrix.bounds_norm and norm >= NEARLY_SHARP:
                self.step, self._is_sharp = SAFE_SHARE, True
                return
        self.step = share / (norm or 1.0)


def _follow(lengths: Vector, squared_moves: Vector) -> None:
    squares = squared_moves / lengths**2
    if len(squares) and 0 < (typical := squares.mean()) < np.inf:
        logs = MEMORY * np.log(lengths) + GAIN / 2 * np.log((squares / typical).clip(AT_REST**2))
        lengths[:] = np.exp(logs - logs.mean()).clip(1 / WIDEST, WIDEST)


def dot(a: Vector, b: Vector) -> float:
    """Not through BLAS, which would wake its threads for a long vector."""
    return float(np.einsum("i,i", a, b))
