"""Which rows are near a point, and how far can it move along a line?"""

from functools import partial
from typing import NamedTuple

import numpy as np

from insphere._model.inputs import Indices, Vector
from insphere._rows import kernels
from insphere._rows.storage import Rows, read_only

# Each move is booked as longer by this share of the distances in play, to cover rounding.
ROUNDING_ALLOWANCE = 1e-13


class Nearest(NamedTuple):
    rows: Indices
    slacks: Vector  # rising


class Scanner:
    """Scans of ``lower <= A @ (col_scale * point) <= upper``, each row scaled to unit length.

    A slack changes no faster than the point moves. So the scanner books the distance travelled,
    and does not read a row again until the point could have come near it.
    """

    def __init__(self, rows: Rows, lower: Vector, upper: Vector, col_scale: Vector) -> None:
        self._rows, self._col_scale = rows, col_scale
        self._sides = _compact(lower), _compact(upper)
        self._row_scale = np.zeros(rows.shape[0])
        self._clear_until = np.full(rows.shape[0], -np.inf)
        self._point, self._travelled = np.zeros(rows.shape[1]), 0.0
        self.rows_read = 0

    def nearest(self, point: Vector, count: int, skip: Indices, every: int = 1) -> Nearest:
        """The rows of least slack, other than `skip`. `every` above 1 looks only at a sample.

        The bounds of skipped rows may be changed in place before the next scan.
        """
        self._move_to(point)
        self._clear_until[skip] = np.inf
        scan = partial(self._scan, point * self._col_scale, count, every)
        parts = self._rows.in_parts(scan, share=1 / every)
        self._clear_until[skip] = -np.inf
        self.rows_read += sum(read for _, read in parts)
        rows = np.concatenate([found.rows for found, _ in parts])
        slacks = np.concatenate([found.slacks for found, _ in parts])
        order = np.argsort(slacks)[: min(count, np.count_nonzero(rows >= 0))]
        return Nearest(rows[order], slacks[order])

    def longest_step(self, point: Vector, direction: Vector, limit: float = np.inf) -> float:
        """The largest t up to the limit for which a feasible point plus t * direction stays so."""
        self._move_to(point)
        line = point * self._col_scale, direction * self._col_scale
        speed = float(np.linalg.norm(direction))
        known = self._rows.stored, self._sides, self._clear_until, self._travelled
        return min(self._rows.in_parts(partial(kernels.longest_step, *known, *line, speed, limit)))

    def _scan(
        self, x: Vector, count: int, every: int, start: int, stop: int
    ) -> tuple[Nearest, int]:
        slacks, rows = np.full(count, np.inf), np.full(count, -1)
        read = kernels.find_nearest(
            self._rows.stored,
            self._sides,
            (self._row_scale, self._col_scale),
            self._clear_until,
            self._travelled,
            x,
            (slacks, rows),
            start + -start % every,
            stop,
            every,
        )
        return Nearest(rows, slacks), read

    def _move_to(self, point: Vector) -> None:
        allowance = ROUNDING_ALLOWANCE * (self._travelled + np.linalg.norm(point))
        self._travelled += float(np.linalg.norm(point - self._point) + allowance)
        self._point = point.copy()


def _compact(bounds: Vector) -> Vector:
    shared = bounds.strides == (0,)
    return read_only(np.ascontiguousarray(bounds[:1] if shared else bounds))
