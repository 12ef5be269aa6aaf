"""Fits that differ from a finished one only in what the samples cost, solved as a batch."""

import numpy as np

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

    def at_quantiles(self, quantiles: Vector) -> tuple[Vector, Vector]:
        """A row of unknowns for each, with NaN if it is in doubt; and its loss, as capped."""
        below = quantiles
        if self.has_penalty_rows:
            below = np.broadcast_to(quantiles[:, np.newaxis], (len(quantiles), self._height))
        x, objectives = self._rounds.solve_batch(self._problem, **self._costs(below, 1 - below))
        return self._unknowns(x), self.unit * objectives

    def _unknowns(self, x: Vector) -> Vector:
        origin = self._fit.unknowns
        unknowns = self._fit.moved(origin, self.unit, x)
        for one in unknowns if self._outliers.shape[0] else ():
            if np.abs(self._outliers @ (one - origin)).max() > SAFE_MOVE * self._cap:
                one[:] = np.nan
        return unknowns

    def _costs(self, below: Vector, above: Vector) -> dict[str, Vector]:
        """Those of some samples, and then of any penalties, as keywords for a batch."""
        if self.has_penalty_rows:
            assert self._problem.cost_below is not None
            prices = np.tile(self._problem.cost_below[self._height :], (len(below), 1))
            below, above = np.hstack([below, prices]), np.hstack([above, prices])
        return {"cost_below": below, "cost_above": above}
