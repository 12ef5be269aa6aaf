"""What the regressors' fits share, and the minimax fit.

`solve` is accurate for the size of the targets, but a good fit leaves residuals far smaller than
that. So a fit takes a few rounds, each on the last one's residuals, scaled up. Most need just one.
"""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from insphere._driver.monitor import Limits
from insphere._model.problem import Problem
from insphere._model.result import Result, Status
from insphere._outer.again.many import solve_many
from insphere._outer.again.results import STEPS
from insphere._types import Matrix, Vector
from insphere.adapters._design import SKETCHED, Design, sketch_of
from insphere.adapters._shared import run

Fit: TypeAlias = tuple[Vector, float]  # the coefficients and the intercept

# The loss is promised to 1e-8, and a solve leaves a gap of up to twice its tolerance. So a round
# is the last if the size that this gap was judged against is at most this many times the loss.
FIT_TOL, LARGEST_YARDSTICK = 1e-9, 5.0
# Each round gains three digits or more, so this many reach the rounding of the targets.
MOST_REFITS = 6
# A loss this small beside that of the targets is rounding, which no round can improve.
TARGET_ROUNDING = 1e-14
# A minimax round shrinks the worst error by at most this factor. More makes the polytope thin.
MOST_SHRINKAGE = 1e3


class Rounds:
    """The solves of one fit share its limits. Several fits share only the time limit."""

    def __init__(self, options: Mapping[str, Any], repeatable: bool = False) -> None:
        """To be repeatable is to give the same digits on any number of threads, as a batch does."""
        # Presolve would copy the matrix, and a regression gives it nothing to remove.
        self._given = {"presolve": False, **options}
        self._options = self._given | ({"threads": 1} if repeatable else {})
        self._clock: Limits | None = None  # it runs from the first solve
        self.iterations = 0
        self.trouble: str | None = None  # why the fit is not proved optimal

    @property
    def is_out_of_time(self) -> bool:
        return self._time_left() == 0

    def begin_another_fit(self) -> None:
        self.trouble = None
        if "max_iterations" in self._given:
            self._options["max_iterations"] = self._given["max_iterations"]

    def solve(self, problem: Problem, start: Vector | None = None) -> Result:
        result = run(problem, self._options | {"time_limit": self._time_left()}, start)
        self.iterations += result.iterations
        if result.status is not Status.optimal:
            self.trouble = result.message
        if (most := self._options.get("max_iterations")) is not None:
            self._options["max_iterations"] = max(most - result.iterations, 0)
        return result

    def solve_batch(self, problem: Problem, **parts: Any) -> tuple[Vector, Vector]:
        """From the origin: each x, with NaN unless it is optimal, and each objective."""
        options = self._given | {"time_limit": self._time_left()}
        results = solve_many(problem, start=np.zeros(len(problem.c)), **parts, **options)
        if results._was_interrupted:
            raise KeyboardInterrupt
        self.iterations += int(results._figures[:, STEPS].sum())
        is_optimal = results.status == Status.optimal
        return np.where(is_optimal[:, np.newaxis], results.x, np.nan), results.objective

    def _time_left(self) -> float | None:
        self._clock = self._clock or Limits(self._given.get("time_limit"))
        return self._clock.time_left()


def fit_minimax(X: Matrix, y: Vector, intercept: bool, rounds: Rounds) -> Fit:
    """Maximise s subject to |s y - X v| <= 1. Then v / s fits y with the worst error 1 / s.

    That needs one row for each sample, where the textbook form needs two.
    """
    X = sp.csr_array(X) if sp.issparse(X) else X
    sketch = sketch_of(X, y, None, SKETCHED / len(y))
    design = Design(sketch, intercept, float(y.min() / 2 + y.max() / 2))
    whole, residuals = design.rows(X, None, beside=1), design.targets(y, None)
    rows = whole if sp.issparse(whole) else whole[:, :-1]
    unknowns, rounding = np.zeros(design.size), TARGET_ROUNDING * np.abs(residuals).max()
    last = np.arange(design.size + 1) == design.size
    for _ in range(MOST_REFITS):
        if (worst := np.abs(residuals).max()) <= rounding:
            break
        if sp.issparse(rows):
            whole = sp.hstack([rows, sp.csr_array(residuals[:, None] / -worst)], format="csr")
        else:
            whole[:, -1] = residuals / -worst
        most = np.where(last, MOST_SHRINKAGE, np.inf)
        result = rounds.solve(Problem(last, whole, -1, 1, None, most, maximize=True))
        shrinkage = result.x[-1]
        if result.feasible and shrinkage > 1:
            change = result.x[:-1] * (worst / shrinkage)
            unknowns, residuals = unknowns + change, residuals - rows @ change
        if rounds.trouble or shrinkage < MOST_SHRINKAGE / 2:  # then the cap played no part
            break
    return design.coefficients(unknowns)
