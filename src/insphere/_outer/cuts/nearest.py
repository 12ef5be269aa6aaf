"""The point of the master's polytope nearest to a given one, with the cost held to a level."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from insphere._driver.monitor import Monitor
from insphere._driver.straight import usual_work
from insphere._model.engine import BURST, ITERATION_WORK
from insphere._model.model import NO_WEIGHTS, Model, Weights
from insphere._model.soft import hard_part
from insphere._rows.rows import rows_of
from insphere._rows.stored import read_only
from insphere._sphere.curvature import Curvature
from insphere._sphere.forms import polytope_of
from insphere._sphere.loop import SETTLED, STRAYING
from insphere._sphere.resume import NEW_MATRIX
from insphere._sphere.run import TRAIL, SphereRun
from insphere._sphere.state import CENTRE
from insphere._types import Vector

# The point need not be the very nearest, but should meet the rows to this share of the tolerance.
NEAR_ENOUGH = 0.01
# Cuts that are nearly parallel call for stiff springs, so a run keeps this share of the last one's.
KEPT_FIRMNESS = 0.01


class Nearest:
    """Distances are in these units. One run serves, as rows are added and the level moves."""

    def __init__(self, scale: Vector, tol: float) -> None:
        self._run: SphereRun | None = None
        self.scale, self._tol = scale, tol
        self._metric = rows_of(sp.diags_array(scale**-2.0, format="csr"))

    def find(
        self, model: Model, row: int, level: float, x: Vector, monitor: Monitor
    ) -> tuple[Vector, Weights] | None:
        """With the multipliers. None if the run is slow, or strays."""
        upper = np.array(model.row_upper)
        upper[row] = level
        held = replace(hard_part(replace(model, row_upper=upper)), c=read_only(-x / self.scale**2))
        rows = rows_of(model.A)
        polytope = polytope_of(held, rows, is_kept=True)._replace(quadratic=self._metric)
        run, self._run = self._run, None
        if run is None or not run.resume(polytope, NEW_MATRIX, KEPT_FIRMNESS):
            run = SphereRun(polytope, self.scale, Curvature.identity(len(x)), x, NO_WEIGHTS, 1.0)
            run.resume(polytope, NEW_MATRIX)
        most = usual_work(rows.cost, len(x)) + ITERATION_WORK
        overlap = NEAR_ENOUGH * self._tol
        while run.iterations < TRAIL and run.work < most and not monitor.limit_reached():
            done, (event, effort) = run.iterations, run.advance(1, min(most - run.work, BURST))
            monitor.count(effort)
            if event == SETTLED or (run.iterations > done and run.overlap <= overlap):
                self._run = run
                nearest = np.clip(run.vector(CENTRE), model.col_lower, model.col_upper)
                return nearest, run.multipliers()
            if event == STRAYING:
                break
        return None
