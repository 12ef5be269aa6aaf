"""The two forms that the sphere method runs on: the model itself, and its dual."""

import math
from dataclasses import dataclass

import numpy as np

from insphere._model.engine import Candidate
from insphere._model.model import NO_WEIGHTS, Model, Weights
from insphere._model.result import EngineMemory
from insphere._rows.rows import Rows, rows_of
from insphere._rows.sampling import spread_out
from insphere._rows.scaling import size_of_sides
from insphere._rows.sides import Bounds, Census, sides_of
from insphere._sphere.curvature import Curvature
from insphere._sphere.run import Polytope, SphereRun
from insphere._sphere.smoothing import SOFT_SHARE
from insphere._sphere.state import CENTRE, LOWEST
from insphere._sphere.units import MEASURED_ROWS, likely_sizes
from insphere._types import Vector

# Columns whose scales differ by less than this are left alone, so that the balls stay round.
EVEN_ENOUGH = 10.0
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

    method = "sphere"

    def __init__(self, model: Model, rows: Rows, start: Candidate | None) -> None:
        self._model, polytope = model, polytope_of(model, rows)
        if memory := recall(start, PrimalForm, len(model.c)):
            unit = likely_sizes(*polytope[1:4], memory.scale)[1] if polytope.of_rows.soft else 0.0
        else:
            memory, unit = _first_memory(polytope)
        self.memory = memory
        x = _nearest_origin(model, polytope) if start is None else start.x
        multipliers = NO_WEIGHTS if start is None else _with_bounds(model, rows, start)
        self.run = SphereRun(polytope, memory.scale, memory.curvature, x, multipliers, unit)

    def candidate(self) -> Candidate:
        """The answer that the last iteration stands for."""
        run = self.run
        x, (duals, _) = run.vector(LOWEST), run.multipliers()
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

    def within_bounds(self, which: int) -> Vector:
        return np.clip(self.run.vector(which), self._model.col_lower, self._model.col_upper)


class DualForm:
    """The unknowns are the row duals, negated. A column is an elastic row, with x as multiplier.

    The bounds on the unknowns are elastic too, with the negated row activities as multipliers.
    """

    method = "sphere-dual"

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
            scale *= likely_sizes(columns, Bounds.of(targets, targets), polytope.columns, scale)[0]
            curvature = Curvature.identity(height, True, 1 / SOFT_SHARE if is_boxed else 1.0)
            memory = Memory(DualForm, scale, curvature)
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
            _likely_multipliers(model, polytope, memory.scale),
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


def _first_memory(polytope: Polytope) -> tuple[Memory, float]:
    """With the likely length of the soft rows' gradient."""
    scale = polytope.matrix.column_scale()
    if max(sizes := scale.tolist()) < EVEN_ENOUGH * min(sizes):
        scale.fill(1.0)
    length, pull = likely_sizes(polytope.matrix, polytope.rows, polytope.columns, scale)
    curvature = Curvature.identity(
        len(scale), True, 1 / SOFT_SHARE if polytope.of_rows.soft else 1.0
    )
    scale *= length
    if polytope.of_columns.facets > 1:  # a column of dust must not get a unit far beyond its box
        widths = polytope.columns.upper - polytope.columns.lower
        np.minimum(scale, math.sqrt(len(scale)) * widths, out=scale, where=widths > 0)
    return Memory(PrimalForm, scale, curvature), length * pull


def _likely_multipliers(model: Model, dual: Polytope, scale: Vector) -> float:
    """The likely length of the dual form's multipliers, from the right sides or else the bounds."""
    if dual.of_rows.soft:
        return likely_sizes(dual.matrix, dual.rows, dual.columns, scale)[1]
    if not (size := size_of_sides(model.row_lower, model.row_upper, scale)):
        some = spread_out(len(model.c), MEASURED_ROWS)
        lengths = 1 / dual.matrix.unit_factors(some, scale)
        size = size_of_sides(model.col_lower[some], model.col_upper[some], lengths)
    return size * math.sqrt(len(scale))
