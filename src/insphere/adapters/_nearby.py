"""Fits that differ from a finished one only in what the samples cost, solved as a batch."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from insphere._model.result import Status
from insphere._types import Vector
from insphere.adapters._fits import Rounds
from insphere.adapters._quantile import QuantileFit
from insphere.adapters._samples import InMemory

# Where every model has a cost for each row, a batch holds about this many (16 MB for each side).
# It has enough models to share among threads, however tall they are.
BATCH_COSTS, LEAST_BATCH = 1 << 21, 4
# An outlier's capped residual stands for its own only while it keeps its sign. To be clear of the
# tolerance, its prediction may move by this share of the cap.
SAFE_MOVE = 0.9
OUT_OF_TIME = "The time limit was reached. Raise time_limit in solver_options."


class NearbyFits(NamedTuple):
    unknowns: Vector
    losses: Vector  # with the outliers capped
    proved: NDArray[np.bool_]  # the others must be fitted one by one


class Nearby:
    """The batch is a further round of the finished fit: it works on the residuals, scaled up, and
    with the outliers capped. It must be used before any other fit to these samples is made.
    """

    def __init__(self, fit: QuantileFit, samples: InMemory, rounds: Rounds) -> None:
        self._fit, self._rounds, self._cap = fit, rounds, float(fit.cap(fit.unknowns))
        self._problem, self.unit = fit.posed(fit.unknowns, self._cap)
        self._outliers = samples.rows_beyond(self._cap, fit.unknowns)
        self._height = samples.sketch.samples
        self.has_penalty_rows = self._problem.A.shape[0] > self._height
        self.batch_size = max(BATCH_COSTS // self._problem.A.shape[0], LEAST_BATCH)

    def solve(self, below: Vector, above: Vector) -> NearbyFits:
        """The costs have a row for each fit, with one number or one for each sample."""
        problem, origin = self._problem, self._fit.unknowns
        costs = self._costs(below, problem.cost_below), self._costs(above, problem.cost_above)
        results = self._rounds.solve_batch(problem, *costs)
        proved = results.status == Status.optimal
        unknowns = self._fit.moved(origin, self.unit, np.where(proved[:, None], results.x, 0.0))
        for k in np.flatnonzero(proved) if self._outliers.shape[0] else ():
            moves = self._outliers @ (unknowns[k] - origin)
            proved[k] = np.abs(moves).max() <= SAFE_MOVE * self._cap
        return NearbyFits(unknowns, self.unit * results.objective, proved)

    def _costs(self, of_samples: Vector, of_rows: Any) -> Vector:
        if not self.has_penalty_rows:
            return of_samples[:, 0] if of_samples.shape[1] == 1 else of_samples
        costs = np.empty((len(of_samples), len(of_rows)))
        costs[:, : self._height], costs[:, self._height :] = of_samples, of_rows[self._height :]
        return costs
