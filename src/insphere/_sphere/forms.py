"""The two forms that the sphere method runs on: the model itself, and its dual."""

import math
from dataclasses import dataclass

import numpy as np

from insphere._model.engine import Candidate
from insphere._model.model import NO_WEIGHTS, Model, Weights
from insphere._model.result import EngineMemory
from insphere._rows.rows import Rows, rows_of
from insphere._rows.scaling import size_of_sides, spread_out
from insphere._rows.sides import Bounds, Census, sides_of
from insphere._sphere.curvature import Curvature
from insphere._sphere.run import Polytope, SphereRun
from insphere._sphere.smoothing import SOFT_SHARE
from insphere._sphere.state import CENTRE, LOWEST
from insphere._types import Indices, Vector

# Columns whose scales differ by less than this are left alone, so that the balls stay round.
EVEN_ENOUGH = 10.0
# Enough rows to tell how far away a typical facet is.
MEASURED_ROWS = 500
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


def polytope_of(model: Model, rows: Rows) -> Polytope:
    return Polytope(model.c, rows, *sides_of(model))


class PrimalForm:
    """The unknowns are x, and the multipliers are the row duals."""

    def __init__(self, model: Model, rows: Rows, start: Candidate | None) -> None:
        self._model, polytope = model, polytope_of(model, rows)
        self.memory = memory = recall(start, PrimalForm, len(model.c)) or _first_memory(model, rows)
        x = _nearest_origin(model, polytope) if start is None else start.x
        multipliers = NO_WEIGHTS if start is None else _with_bounds(model, rows, start)
        unit = _likely_pull(model, rows, memory.scale) if polytope.of_rows.soft else 0.0
        self.run = SphereRun(polytope, memory.scale, memory.curvature, x, multipliers, unit)

    def candidate(self, is_settled: bool = False) -> Candidate:
        """The answer that the last iteration stands for."""
        run, model = self.run, self._model
        x, (duals, (columns, prices)) = run.vector(LOWEST), run.multipliers()
        if is_settled and len(columns):
            x[columns] = np.where(prices > 0, model.col_lower[columns], model.col_upper[columns])
        _, _, radius, _, _, sought = run.trail(run.iterations - 1)[0]
        if not sought:
            return Candidate(x, duals, None, x, 0.0, self.memory)
        return Candidate(x, duals, radius > 0, run.vector(CENTRE), radius, self.memory)

    def within_bounds(self, which: int) -> Vector:
        return np.clip(self.run.vector(which), self._model.col_lower, self._model.col_upper)


class DualForm:
    """The unknowns are the row duals, negated. A column is an elastic row, with x as multiplier.

    The bounds on the unknowns are elastic too, with the negated row activities as multipliers.
    """

    def __init__(self, model: Model, rows: Rows, start: Candidate | None) -> None:
        (height, width), columns = model.A.shape, rows_of(model.A.T, rows.threads)
        zeros, targets = np.zeros(height), -model.c
        is_boxed = sides_of(model).of_columns.facets == 2 * width >= 2 * BOXED_COLUMNS * height
        polytope = Polytope(
            zeros,
            columns,
            Bounds.of(targets, targets, model.col_upper, -model.col_lower),
            Bounds.of(zeros, zeros, -model.row_lower, model.row_upper),
            Census(width, 0, width * is_boxed, 0, 0.0),
            Census(height, 0, 0, 0, 0.0),
            is_elastic=True,
        )
        if (memory := recall(start, DualForm, height)) is None:
            scale = columns.column_scale()
            scale *= _length_unit(
                Model(zeros, None, targets, targets, zeros, zeros), columns, scale
            )
            memory = Memory(DualForm, scale, Curvature.identity(height))
            memory.curvature.scale[0] = 1 / SOFT_SHARE if is_boxed else 1.0
        self._model, self.memory = model, memory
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
            _likely_multipliers(model, columns, memory.scale, is_boxed),
            is_warm=len(duals.rows) > 0,
        )

    def candidate(self) -> Candidate:
        model, (x, activity), duals = self._model, self.run.multipliers(), -self.run.vector(LOWEST)
        # Only a row that is on a bound has a dual; what the others hold is noise.
        sides = np.where(duals > 0, model.row_lower, model.row_upper)
        duals *= -activity.dense(len(duals)) == sides
        return Candidate(x.dense(len(model.c)), Weights.of(duals), memory=self.memory)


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


def _first_memory(model: Model, rows: Rows) -> Memory:
    scale = rows.column_scale()
    if max(sizes := scale.tolist()) < EVEN_ENOUGH * min(sizes):
        scale.fill(1.0)
    scale *= _length_unit(model, rows, scale)
    curvature = Curvature.identity(len(scale))
    if model.is_soft and sides_of(model).of_rows.soft:
        curvature.scale[0] = 1 / SOFT_SHARE
    return Memory(PrimalForm, scale, curvature)


def _length_unit(model: Model, rows: Rows, scale: Vector) -> float:
    """The likely length of a solution, from the distances of the facets to the origin."""
    some = spread_out(rows.shape[0], MEASURED_ROWS)
    size = _distance(model, rows, some, scale)
    if not size and len(some) < rows.shape[0]:  # as when one row normalises a cone
        some = np.flatnonzero((model.row_lower > 0) | (model.row_upper < 0))[:MEASURED_ROWS]
        size = _distance(model, rows, some, scale)
    size = size or size_of_sides(model.col_lower, model.col_upper, 1 / scale)
    return size * math.sqrt(len(scale)) or 1.0


def _distance(model: Model, rows: Rows, some: Indices, scale: Vector) -> float:
    factors = rows.unit_factors(some, scale)
    return size_of_sides(model.row_lower[some], model.row_upper[some], factors)


def _likely_pull(model: Model, rows: Rows, scale: Vector) -> float:
    """The likely length of the soft rows' gradient, far from the optimum."""
    some = spread_out(rows.shape[0], MEASURED_ROWS)
    costs = np.array([costs[some] for costs in model.row_costs])
    costs[np.isinf([model.row_lower[some], model.row_upper[some]]) | np.isinf(costs)] = 0
    return _summed_pull(costs.max(axis=0), rows, some, scale)


def _summed_pull(costs: Vector, rows: Rows, some: Indices, scale: Vector) -> float:
    pulls = costs / rows.unit_factors(some, scale)
    return float(pulls.sum()) * rows.shape[0] / len(some) / math.sqrt(len(scale))


def _likely_multipliers(model: Model, columns: Rows, scale: Vector, is_boxed: bool) -> float:
    """The likely length of the dual form's multipliers, from the right sides or else the bounds."""
    some = spread_out(columns.shape[0], MEASURED_ROWS)
    lower, upper = model.col_lower[some], model.col_upper[some]
    if is_boxed:
        return _summed_pull(upper - lower, columns, some, scale)
    size = size_of_sides(model.row_lower, model.row_upper, scale)
    size = size or size_of_sides(lower, upper, 1 / columns.unit_factors(some, scale))
    return size * math.sqrt(len(scale))
