"""The two forms that the sphere method runs on: the model itself, and its dual."""

import math
from dataclasses import dataclass

import numpy as np

from insphere._model.engine import Candidate
from insphere._model.kinds import is_operator
from insphere._model.model import NO_WEIGHTS, Model, Weights
from insphere._model.quadratic import columns_of
from insphere._model.result import EngineMemory
from insphere._rows.digits import shortened
from insphere._rows.rows import Rows, quadratic_of, rows_of
from insphere._rows.sampling import spread_out
from insphere._rows.scaling import size_of_sides
from insphere._rows.sides import Bounds, Census, cost_of, sides_of
from insphere._rows.stored import read_only
from insphere._sphere.curvature import Curvature
from insphere._sphere.resume import NEW_MATRIX, NEW_SIDES
from insphere._sphere.run import Polytope, SphereRun
from insphere._sphere.smoothing import SOFT_SHARE
from insphere._sphere.state import BEST, CENTRE, LOWEST
from insphere._sphere.units import MEASURED_ROWS, choose_scale, likely_sizes, room_to_measure
from insphere._types import Vector

# With this many columns for each row, all boxed, the dual form is a fit to soft rows.
BOXED_COLUMNS = 300


@dataclass(frozen=True, eq=False)
class Memory(EngineMemory):
    """What a run has learnt of the polytope's shape. It holds for one scaling of the unknowns."""

    form: type
    scale: Vector
    curvature: Curvature


def recall(start: Candidate | None, form: type, dimension: int) -> Memory | None:
    """A copy of what came with this start, if it is of use to this form."""
    memory = start and start.memory
    if isinstance(memory, Memory) and memory.form is form and len(memory.scale) == dimension:
        return Memory(form, memory.scale, memory.curvature.copy())
    return None


def _extended(start: Candidate | None, fresh: Memory) -> Memory:
    """What came with a start that has fewer unknowns, and the fresh scales for the others."""
    old = start and start.memory
    if not (isinstance(old, Memory) and old.form is fresh.form):
        return fresh
    if not 0 < (known := len(old.scale)) < len(fresh.scale):
        return fresh
    added = fresh.scale[known:] * np.median(old.scale / fresh.scale[:known])
    return Memory(old.form, np.append(old.scale, added), old.curvature.padded(len(fresh.scale)))


def polytope_of(model: Model, rows: Rows, is_kept: bool = False) -> Polytope:
    return Polytope(cost_of(model), rows, *sides_of(model), False, is_kept)


def _readable_quadratic(model: Model) -> Rows:
    """Kernels cannot call an operator, so its columns are found one by one."""
    if not is_operator(model.Q):
        return quadratic_of(model)
    return rows_of(np.array(list(columns_of(model.Q))))


class PrimalForm:
    """The unknowns are x, and the multipliers are the row duals."""

    method = "sphere"

    def __init__(
        self, model: Model, rows: Rows, start: Candidate | None, is_kept: bool = False
    ) -> None:
        self._model, polytope = model, polytope_of(model, rows, is_kept)
        if memory := recall(start, PrimalForm, len(model.c)):
            unit = likely_sizes(*polytope[1:4], memory.scale)[1] if polytope.of_rows.soft else 0.0
        else:
            memory, unit = _first_memory(polytope)
            memory = _extended(start, memory) if start else memory
        self.memory = memory
        if model.Q is not None:
            polytope = polytope._replace(quadratic=(quadratic := _readable_quadratic(model)))
            bends = quadratic.matrix.diagonal() * memory.scale**2
            unit = max(unit, math.sqrt(bends @ bends / len(bends)))
        x = _nearest_origin(model, polytope) if start is None else start.x
        multipliers = NO_WEIGHTS if start is None else _with_bounds(model, rows, start)
        self.run = SphereRun(polytope, memory.scale, memory.curvature, x, multipliers, unit)

    def resume(self, model: Model, rows: Rows, change: int) -> bool:
        """Begin again on the changed model, unless that is too unlike."""
        self._model = model
        return self.run.resume(polytope_of(model, rows, is_kept=True), change)

    def candidate(self) -> Candidate:
        """The answer that the last iteration stands for."""
        run = self.run
        x, duals = run.vector(LOWEST), run.multipliers()
        _, _, radius, _, _, sought = run.trail(run.iterations - 1)[0]
        if not sought:
            return Candidate(x, duals, None, x, 0.0, self.memory)
        return Candidate(x, duals, radius > 0, run.vector(CENTRE), radius, self.memory)

    def answer(self) -> tuple[Vector, Weights]:
        """The point and duals of a run that has settled, tidied."""
        return self.run.answer()

    def figures(self, first: int) -> list[list[float]]:
        """For the history, of the iterations from this one on."""
        return self.run.trail(first)

    def best_point(self) -> Vector:
        return np.clip(self.run.vector(BEST), self._model.col_lower, self._model.col_upper)

    def centre(self) -> Vector | None:
        return self.run.vector(CENTRE)


class DualForm:
    """The unknowns are the row duals, negated. A column is an elastic row, with x as multiplier.

    The bounds on the unknowns are elastic too, with the negated row activities as multipliers.
    """

    method = "sphere-dual"

    def __init__(
        self, model: Model, rows: Rows, start: Candidate | None, is_kept: bool = False
    ) -> None:
        self._model, height = model, model.A.shape[0]
        polytope = self._polytope = _dual_polytope(model, rows_of(model.A.T, rows.threads), is_kept)
        columns, targets, is_boxed = polytope.matrix, -model.c, polytope.of_rows.soft
        if (memory := recall(start, DualForm, height)) is None:
            scale = columns.column_scale()
            scale *= likely_sizes(columns, Bounds.of(targets, targets), polytope.columns, scale)[0]
            curvature = Curvature.identity(height, True, 1 / SOFT_SHARE if is_boxed else 1.0)
            memory = _extended(start, Memory(DualForm, scale, curvature))
        self.memory = memory
        x = np.clip(0.0 if start is None else start.x, model.col_lower, model.col_upper)
        activity = np.clip(columns.multiply_transposed(x), model.row_lower, model.row_upper)
        held, duals = (
            Weights.of(np.concatenate([-activity, x])),
            start.duals if start else NO_WEIGHTS,
        )
        self.run = SphereRun(
            polytope,
            memory.scale,
            memory.curvature,
            -duals.dense(height),
            Weights(held.rows - height, held.values),
            _likely_multipliers(model, polytope, memory.scale),
            is_warm=len(duals.rows) > 0,
        )

    def resume(self, model: Model, rows: Rows, change: int) -> bool:
        """A new cost is a new side here, and a new column is a new row."""
        columns = self._polytope.matrix
        columns = rows_of(model.A.T, rows.threads) if change == NEW_MATRIX else columns
        self._model, self._polytope = model, _dual_polytope(model, columns, is_kept=True)
        return self.run.resume(self._polytope, max(change, NEW_SIDES))

    def candidate(self) -> Candidate:
        x, duals = self._point_and_duals()
        return Candidate(x, Weights.of(duals), memory=self.memory)

    def answer(self) -> tuple[Vector, Weights]:
        (x, duals), model = self._point_and_duals(), self._model
        x = np.minimum(np.maximum(shortened(x), model.col_lower), model.col_upper)
        rows = duals.nonzero()[0]
        return x, Weights(rows, shortened(duals[rows]))

    def figures(self, first: int) -> list[list[float]]:
        """The dual's objective is the model's, negated. A feasible dual gives a bound."""
        return [
            [-objective, -objective if is_met else -np.inf, 0.0, False, np.nan]
            for objective, _, _, is_met, *_ in self.run.trail(first)
        ]

    def best_point(self) -> Vector:
        return self.answer()[0]

    def centre(self) -> Vector | None:
        return None

    def _point_and_duals(self) -> tuple[Vector, Vector]:
        multipliers, duals = self.run.all_multipliers(), -self.run.vector(LOWEST)
        # Only a row that is on a bound has a dual; what the others hold is noise.
        sides = np.where(duals > 0, self._model.row_lower, self._model.row_upper)
        duals *= -multipliers[: len(duals)] == sides
        return multipliers[len(duals) :], duals


def _dual_polytope(model: Model, columns: Rows, is_kept: bool) -> Polytope:
    (width, height), sides = columns.shape, sides_of(model)
    is_boxed = width >= BOXED_COLUMNS * height and sides.of_columns.facets == 2 * width
    targets, zeros = read_only(-model.c), read_only(np.zeros(height))
    return Polytope(
        zeros,
        columns,
        Bounds(targets, targets, sides.columns.upper, read_only(-sides.columns.lower)),
        Bounds(zeros, zeros, read_only(-sides.rows.lower), sides.rows.upper),
        Census(width, 0, width * is_boxed, 0, 0.0),
        Census(height, 0, 0, 0, 0.0),
        is_elastic=True,
        is_kept=is_kept,
    )


def _nearest_origin(model: Model, polytope: Polytope) -> Vector | float:
    if not polytope.of_columns.largest:
        return 0.0
    return np.minimum(np.maximum(model.col_lower, 0.0), model.col_upper)


def _with_bounds(model: Model, rows: Rows, start: Candidate) -> Weights:
    """A start's duals, and before them the multipliers of the bounds that it lies on."""
    if not len(start.duals.rows):
        return NO_WEIGHTS
    costs = model.c - rows.weigh_columns(*start.duals).product
    sides = np.where(costs > 0, model.col_lower, model.col_upper)
    columns = np.flatnonzero(np.isclose(sides, start.x))
    owners = np.concatenate([columns - len(costs), start.duals.rows])
    return Weights(owners, np.concatenate([costs[columns], start.duals.values]))


def _first_memory(polytope: Polytope) -> tuple[Memory, float]:
    """With the likely length of the soft rows' gradient."""
    matrix, (height, width) = polytope.matrix, polytope.matrix.shape
    scale, room = matrix.column_scale(), room_to_measure(height, width)
    pull = choose_scale(matrix.stored, height, polytope.rows, polytope.columns, scale, *room)
    curvature = Curvature.identity(width, True, 1 / SOFT_SHARE if polytope.of_rows.soft else 1.0)
    return Memory(PrimalForm, scale, curvature), pull


def _likely_multipliers(model: Model, dual: Polytope, scale: Vector) -> float:
    """The likely length of the dual form's multipliers, from the right sides or else the bounds."""
    if dual.of_rows.soft:
        return likely_sizes(dual.matrix, dual.rows, dual.columns, scale)[1]
    if not (size := size_of_sides(model.row_lower, model.row_upper, scale)):
        some = spread_out(len(model.c), MEASURED_ROWS)
        lengths = 1 / dual.matrix.unit_factors(some, scale)
        size = size_of_sides(model.col_lower[some], model.col_upper[some], lengths)
    return size * math.sqrt(len(scale))
