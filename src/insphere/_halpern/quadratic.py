"""The objective's quadratic term in the Halpern iteration, at one product with Q a step.

As in HPR-QP (Chen, Sun, Yuan, Zhang and Zhao), x'Qx / 2 is the greatest w'Qx - w'Qw / 2, and w is
one more dual, whose metric is Q itself. With a step s for w, and a diagonal L no less than Q, the
whole step stays firmly non-expansive if s L is added to the inverse of x's step sizes. A variable
that Q ties to no other needs no w, since its proximal step is exact.
"""

from collections.abc import Generator

import numpy as np
import scipy.sparse as sp

from insphere._halpern.metric import dot
from insphere._halpern.scaled import ScaledMatrix
from insphere._halpern.steps import Side, dual_step, primal_step
from insphere._model.engine import Effort
from insphere._model.kinds import is_operator
from insphere._model.model import Model
from insphere._model.quadratic import CONCAVE_MOVE, concave_in_search
from insphere._rows.rows import PROBES, Rows, quadratic_of
from insphere._types import Vector

# A power iteration of this many steps finds Q's norm, to within this factor.
NORM_STEPS, NORM_ROOM = 60, 1.1
# An operator's diagonal is estimated in this many rounds of scaling.
SCALING_ROUNDS = 4
# The step for w follows the root of the curvature along the moves, to this power. It is no shorter
# than this, since a move along which Q is flat would take it to 0.
PACE_GAIN, SLOWEST_PACE = 0.5, 1e-4
# A step costs this much work in the interpreter, and this many more passes over x.
INTERPRETED_STEP, PASSES_FOR_Q = 100_000, 20


class Bowl:
    """Q, in the order and the units of the scaled matrix's columns, and the state of w."""

    def __init__(self, model: Model, matrix: ScaledMatrix) -> None:
        self._rows, self._matrix = quadratic_of(model), matrix
        self._unit = matrix.col_scale
        self._pace = self._wanted = 1.0  # the step for w, and what the latest move calls for
        self._alone, self._ceiling, self._diagonal = np.zeros((3, len(model.c)))
        self.step_work = self._rows.cost + INTERPRETED_STEP + PASSES_FOR_Q * len(model.c)

    def measure(self) -> Generator[Effort, None, None]:
        rows, order = self._rows, self._matrix.col_order
        if is_operator(rows.matrix):
            diagonal, is_alone = (yield from _likely_diagonal(rows)), np.zeros(len(order), bool)
        else:
            diagonal = np.maximum(rows.matrix.diagonal(), 0.0)
            is_sparse = sp.issparse(rows.matrix)
            counts = np.diff(rows.matrix.indptr) if is_sparse else (rows.matrix != 0).sum(axis=1)
            is_alone = counts == (diagonal > 0)
        self._diagonal = diagonal[order] * self._unit**2
        self._alone = self._diagonal * is_alone[order]
        tied = self._diagonal - self._alone
        root, norm = 1 / np.sqrt(np.where(tied > 0, tied, np.inf)), 1.0
        vector = np.random.default_rng(0).standard_normal(len(root))
        for _ in range(NORM_STEPS if tied.any() else 0):
            vector = root * self._tied(root * vector / (norm or 1.0))
            norm = np.sqrt(dot(vector, vector))
            yield Effort(self.step_work)
        self._ceiling = NORM_ROOM * norm * tied

    def slope(self, size: float) -> float:
        """About how long Q x is, if each entry of x has this size."""
        return size * float(np.linalg.norm(self._diagonal))

    def begin(self, factor: float, x: Vector) -> None:
        """From now on Q is multiplied by this factor."""
        self._unit = self._unit * np.sqrt(factor)
        for part in self._alone, self._ceiling, self._diagonal:
            part *= factor
        self._stepped = np.array([x, self._tied(x)])  # w, and its product with Q
        self._anchor, self._current, self._move = self._stepped, self._stepped, 0 * self._stepped

    def advance(
        self, cost: Vector, sides: tuple[Side, Side], sizes: tuple[float, float], steps: range
    ) -> None:
        (x, y), matrix, share = sides, self._matrix, self._pace / (1 + self._pace)
        x = x._replace(sizes=x.sizes / self.damping(sizes[0] * x.sizes))
        has_ties, target = self._ceiling.any(), np.empty_like(self._current)
        for count in steps:
            x.product[:] = matrix.transposed_times(y.current)
            slope = cost + self._current[1] + self._alone * x.current
            primal_step(x, slope, sizes[0], count, 0, len(slope))
            y.product[:] = matrix.times(x.reflected)
            dual_step(y, sizes[1], count, 0, len(y.current))
            if has_ties:
                target[0], target[1] = x.reflected, self._tied(x.reflected)
                self._move = share * (target - self._current)
                self._stepped = self._current + self._move
                reflected = self._stepped + self._move
                self._current = reflected + (self._anchor - reflected) / (count + 2)

    def damping(self, steps: Vector) -> Vector:
        """What x's steps are divided by."""
        return 1 + steps * (self._pace * self._ceiling + self._alone)

    def squared_step(self, dx: Vector) -> float:
        """What the last step adds to its squared length, in the norm in which it contracts."""
        dw, bent = self._move
        return self._pace * dot(dx, self._ceiling * dx) + dot(dw / self._pace - 2 * dx, bent)

    def observe(self, move: Vector) -> None:
        """`move` is that of x since the last restart."""
        along = dot(move, self._tied(move))
        if along < -CONCAVE_MOVE * dot(move, (self._diagonal - self._alone) * move) < 0:
            raise concave_in_search()
        if (most := dot(move, self._ceiling * move)) > 0:
            self._wanted = max(np.sqrt(max(along, 0.0) / most), SLOWEST_PACE)

    def restart(self) -> None:
        self._pace *= (self._wanted / self._pace) ** PACE_GAIN
        w = self._stepped[0]  # its product has gathered rounding
        self._anchor = self._current = self._stepped = np.array([w, self._tied(w)])

    def _tied(self, x: Vector) -> Vector:
        """The product with Q, without the variables that stand alone."""
        order, own = self._matrix.col_order, np.empty(len(x))
        own[order] = self._unit * x * (self._alone == 0)
        return self._unit * self._rows.multiply(own)[order]


def _likely_diagonal(rows: Rows) -> Generator[Effort, None, Vector]:
    """Scaled by it, the rows have lengths of about 1, as random products measure them."""
    rng, scale = np.random.default_rng(0), np.ones(rows.shape[0])
    for _ in range(SCALING_ROUNDS):
        squares = np.zeros(len(scale))
        for _ in range(PROBES):
            squares += (scale * rows.multiply(scale * rng.standard_normal(len(scale)))) ** 2
            yield Effort(rows.cost)
        scale /= np.where(squares > 0, squares / PROBES, 1.0) ** 0.25
    return (squares > 0) / scale**2
