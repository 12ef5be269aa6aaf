"""Which rows a centring works on: those near the ball. A scan checks the rest."""

import numpy as np

from insphere._model.inputs import Indices, Vector
from insphere._rows.scaling import sampling_step
from insphere._sphere.polytope import Facets, Polytope

# Rows for each unknown: in the first set, kept from one set to the next, and added by a scan.
FIRST_ROWS, KEPT_ROWS, ADDED_ROWS = 3.0, 2.0, 1.0
SPARE_ROWS = 50
# After this many rounds in one centring the set only grows, so that it cannot cycle.
PRUNED_ROUNDS = 20
# Choosing a set costs as much as a few searches over this many entries.
ALWAYS_WHOLE = 10_000
# A first centring on a sample needs at least this many rows for each unknown.
SAMPLE_ROWS = 10


class WorkingSet:
    def __init__(self, polytope: Polytope) -> None:
        self._polytope = polytope
        n, height = polytope.dimension, polytope.height
        # Leaving rows out gains nothing when the n x n curvature costs more than all of them.
        self.whole = height <= FIRST_ROWS * n or polytope.rows.cost <= max(ALWAYS_WHOLE, n * n)
        self.every = 1  # above 1, scans see only a sample
        self._rows: Indices | None = None

    def use_sample(self) -> bool:
        """Look at a sample of the rows from now on, if there are enough of them."""
        n, height = self._polytope.dimension, self._polytope.height
        if not self.whole:
            self.every = sampling_step(height, max(SAMPLE_ROWS * n, int(np.sqrt(height * n))))
        return self.every > 1

    def facets(self, point: Vector, needed: Indices) -> Facets:
        if self.whole:
            return self._polytope.all_facets
        if self._rows is None:
            count = int(FIRST_ROWS * self._polytope.dimension) + SPARE_ROWS
            self._rows = self._polytope.nearest(point, count, needed, self.every).rows
        self._rows = np.union1d(self._rows, needed)
        return self._polytope.facets(self._rows)

    def scan(self, point: Vector, facets: Facets, margins: Vector, rounds: int) -> float:
        """The least slack outside the set. Chooses the next set, nearer to this point.

        A facet's margin is how far the point must move to change its force: negative if in play.
        """
        if self._rows is None:
            return np.inf
        n, in_play = self._polytope.dimension, np.count_nonzero(margins < 0)
        count = max(int(ADDED_ROWS * n) + SPARE_ROWS, in_play)
        found = self._polytope.nearest(point, count, self._rows, self.every)
        if rounds < PRUNED_ROUNDS:
            self._rows = facets.rows[np.argsort(margins)[: max(int(KEPT_ROWS * n), in_play)]]
        self._rows = np.concatenate([self._rows, found.rows])
        return float(found.slacks[0]) if len(found.rows) else np.inf
