"""How far one row can go, over a polytope that holds 0, once its own bounds are changed."""

import numpy as np
import scipy.sparse as sp

from insphere._driver.monitor import Limits
from insphere._model.problem import Problem
from insphere._model.result import Status
from insphere._outer.again.solver import Solver
from insphere._outer.vertex.equations import Equations
from insphere._rows.rows import rows_of
from insphere._runtime.cached import cached_property
from insphere._types import Matrix, Vector

# A rate that is this share of the largest, in balanced units, is rounding.
STANDING_STILL = 1e-11
# A Krylov solve must meet its equations to this share of their terms.
EDGE_ERROR = 1e-10


class LimitReached(Exception):
    pass


class Reach:
    """The polytope is ``lower <= A @ move <= upper``, within bounds on the move.

    If `is_simple`, only rows and columns that are held at 0 touch that point.
    """

    def __init__(
        self,
        A: Matrix,
        rows: tuple[Vector, Vector],
        bounds: tuple[Vector, Vector],
        is_simple: bool,
        limits: Limits,
    ) -> None:
        free, self._limits = np.flatnonzero(bounds[0] < bounds[1]), limits
        self._A = sp.csr_array(A[:, free]) if sp.issparse(A) else np.asarray(A[:, free], np.float64)
        (self._lower, self._upper), self._bounds = rows, (bounds[0][free], bounds[1][free])
        self._held, self._rows = np.flatnonzero(self._lower == self._upper), rows_of(self._A)
        self._is_simple = is_simple and len(self._held) == len(free)

    def of(self, row: int, lower: float, upper: float, ways: tuple[bool, bool]) -> list[float]:
        """The least and the most move of the row, within these bounds. Infinite if not wanted."""
        self._tick()
        is_held = self._lower[row] == self._upper[row]
        if not any(ways) or not self._A.shape[1] or (not is_held and self._is_a_point):
            steps = [0.0, 0.0]
        elif self._is_simple and self._is_a_point and (edge := self._edge(row)) is not None:
            steps = [self._along(-edge), self._along(edge)]
        else:
            signs = zip(ways, (-1.0, 1.0), strict=True)
            steps = [self._solved(row, lower, upper, sign) if way else 0.0 for way, sign in signs]
        least, most = max(-steps[0], lower), min(steps[1], upper)
        return [least if ways[0] else -np.inf, most if ways[1] else np.inf]

    @cached_property
    def _equations(self) -> Equations:
        return Equations(self._rows, self._held, np.arange(self._A.shape[1]), self._tick)

    @cached_property
    def _is_a_point(self) -> bool:
        if len(self._held) < (width := self._A.shape[1]):
            return False
        return self._equations.null_part(np.random.default_rng(0).standard_normal(width)) is None

    def _edge(self, row: int) -> Vector | None:
        """The move that raises this held row by 1, and no other."""
        change = 1.0 * (self._held == row)
        edge = self._equations.least_move(change, np.finfo(float).eps)
        product, terms, _ = self._rows.weigh_rows(self._held, edge)
        return edge if (np.abs(product - change) <= EDGE_ERROR * terms.max()).all() else None

    def _along(self, edge: Vector) -> float:
        """The longest step that the other rows and the bounds allow."""
        rates = self._rows.multiply(edge)
        noise = (
            STANDING_STILL
            * np.abs(edge / self._equations.col_scale).max()
            * self._equations.col_scale
        )
        rates[np.abs(rates) <= self._rows.weigh_rows(np.arange(len(rates)), noise).terms] = 0
        rates[self._held] = 0
        rates = np.append(rates, edge * (np.abs(edge) > noise))
        lower, upper = (
            np.append(self._lower, self._bounds[0]),
            np.append(self._upper, self._bounds[1]),
        )
        moving = np.flatnonzero(rates)
        return float(
            (np.where(rates > 0, upper, lower)[moving] / rates[moving]).min(initial=np.inf)
        )

    @cached_property
    def _solver(self) -> Solver:
        cost = np.zeros(self._A.shape[1])
        return Solver(
            Problem(cost, self._A, self._lower, self._upper, *self._bounds, maximize=True)
        )

    def _solved(self, row: int, lower: float, upper: float, sign: float) -> float:
        """NaN if the solve stalls."""
        solver = self._solver
        if not (entries := self._rows.sum_of(np.array([row]), np.ones(1))).any():
            return 0.0
        solver.set_columns(c=sign * entries)
        solver.set_rows([row], lower=lower, upper=upper)
        result = solver.solve(time_limit=self._limits.time_left(), threads=self._limits.threads)
        solver.set_rows([row], lower=self._lower[row], upper=self._upper[row])
        if result.status is Status.interrupted:
            raise KeyboardInterrupt
        if result.status is Status.optimal:
            return max(result.objective, 0.0)
        return np.inf if result.status is Status.unbounded else np.nan

    def _tick(self) -> None:
        if self._limits.time_left() == 0:
            raise LimitReached
