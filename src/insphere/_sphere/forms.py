"""The two forms that overlap centring runs on: the model itself, and its dual."""

from dataclasses import dataclass, replace

import numpy as np

from insphere._model.engine import Candidate, Engine
from insphere._model.inputs import Vector
from insphere._model.model import NO_WEIGHTS, Model, Weights
from insphere._rows.scaling import column_scale, spread_out, typical_size
from insphere._rows.storage import Rows, rows_of
from insphere._sphere.ball import Ball
from insphere._sphere.curvature import Curvature
from insphere._sphere.loop import sphere_method
from insphere._sphere.overlap import OverlapCentring
from insphere._sphere.polytope import ElasticPolytope, Polytope
from insphere._sphere.schedule import Schedule

# Columns whose scales differ by less than this are left alone, so that the balls stay round.
EVEN_ENOUGH = 10.0
# Enough rows to tell how far away a typical facet is.
MEASURED_ROWS = 500
# After a warm start the first ball is this share of the usual size.
WARM_SHARE = 0.01
WARM_STIFFNESS = 1.0


@dataclass(frozen=True, eq=False)
class Memory:
    """What a run has learnt of the polytope's shape. It holds for one scaling of the unknowns."""

    form: type
    scale: Vector
    curvature: Curvature


class PrimalForm:
    """The unknowns are x, and the forces are the row duals."""

    def __init__(self, model: Model, rows: Rows, scale: Vector | None = None) -> None:
        if scale is None:
            scale = column_scale(model.A)
            if scale.max() < EVEN_ENOUGH * scale.min():
                scale = np.ones_like(scale)
            scale *= _length_unit(model, rows, scale)
        self.polytope = Polytope(model, rows, scale, float(np.linalg.norm(model.c * scale)) or 1.0)

    def candidate(self, ball: Ball, lowest: Vector) -> Candidate:
        scale, model = self.polytope.scale, self.polytope.model
        on_rows = ball.forces.rows < self.polytope.height
        duals = Weights(ball.forces.rows[on_rows], ball.forces.values[on_rows])
        x = np.clip(lowest * scale, model.col_lower, model.col_upper)
        radius = ball.radius * float(scale.min()) if ball.inside else 0.0
        return Candidate(x, duals, ball.inside, ball.centre * scale, radius)

    def point_and_forces(self, start: Candidate) -> tuple[Vector, Weights]:
        polytope, (rows, duals) = self.polytope, start.duals
        if not len(rows):
            return start.x / polytope.scale, NO_WEIGHTS
        costs = polytope.model.c - polytope.rows.weigh_columns(rows, duals).product
        sides = np.where(costs > 0, polytope.model.col_lower, polytope.model.col_upper)
        columns = np.flatnonzero(sides == start.x)
        rows = np.concatenate([rows, polytope.height + columns])
        return start.x / polytope.scale, Weights(rows, np.concatenate([duals, costs[columns]]))


class DualForm:
    """The unknowns are the row duals, negated. Each column is an elastic row whose force is its x.

    The bounds on the unknowns are elastic too, and their forces are the negated row activities.
    """

    def __init__(self, model: Model, threads: int, scale: Vector | None = None) -> None:
        zeros = np.zeros(model.A.shape[0])
        rows = rows_of(model.A.T, threads)
        dual = Model(zeros, rows.matrix, -model.c, -model.c, zeros, zeros)
        if scale is None:
            scale = column_scale(rows.matrix)
            scale *= _length_unit(dual, rows, scale)
        low = np.concatenate([model.col_lower, -model.row_upper])
        high = np.concatenate([model.col_upper, -model.row_lower])
        unit = _force_unit(model, rows, scale)
        self.polytope: Polytope = ElasticPolytope(dual, rows, scale, unit, low, high)
        self._model = model

    def candidate(self, ball: Ball, lowest: Vector) -> Candidate:
        columns, rows = self.polytope.height, self.polytope.dimension
        forces = ball.forces.dense(columns + rows)
        activity, duals = -forces[columns:], -lowest * self.polytope.scale
        # Only a row that is on a bound has a dual; what the others hold is noise.
        on_side = activity == np.where(duals > 0, self._model.row_lower, self._model.row_upper)
        return Candidate(forces[:columns], Weights.of(duals * on_side))

    def point_and_forces(self, start: Candidate) -> tuple[Vector, Weights]:
        model = self._model
        x = np.clip(start.x, model.col_lower, model.col_upper)
        activity = self.polytope.rows.weigh_columns(*Weights.of(x)).product
        forces = np.concatenate([x, -np.clip(activity, model.row_lower, model.row_upper)])
        return -start.duals.dense(len(activity)) / self.polytope.scale, Weights.of(forces)


def sphere(model: Model, start: Candidate, threads: int) -> Engine:
    memory = recall(start, PrimalForm, len(model.c))
    form = PrimalForm(model, rows_of(model.A, threads), memory and memory.scale)
    pairs = (model.row_lower, model.row_upper), (model.col_lower, model.col_upper)
    if any(np.any(lower == upper) for lower, upper in pairs):  # no ball fits
        schedule = Schedule(len(model.c))
    else:
        schedule = Schedule.with_ball(len(model.c), WARM_SHARE if memory else 1.0)
    yield from _run(form, schedule, start, memory)


def sphere_dual(model: Model, start: Candidate, threads: int) -> Engine:
    memory = recall(start, DualForm, model.A.shape[0])
    form = DualForm(model, threads, memory and memory.scale)
    yield from _run(
        form,
        Schedule(
            form.polytope.dimension, stiffness=WARM_STIFFNESS if len(start.duals.rows) else 1.0
        ),
        start,
        memory,
    )


def _run(
    form: PrimalForm | DualForm, schedule: Schedule, start: Candidate, memory: Memory | None
) -> Engine:
    polytope = form.polytope
    curvature = memory.curvature.copy() if memory else Curvature.identity(polytope.dimension)
    point, forces = form.point_and_forces(start)
    centring = OverlapCentring(polytope, schedule, curvature, forces)
    if not len(forces.rows) and isinstance(form, PrimalForm):
        point = yield from centring.rehearse(point)
    learnt = Memory(type(form), polytope.scale, curvature)
    for report in sphere_method(form, centring, point):
        yield replace(report, memory=learnt) if isinstance(report, Candidate) else report


def recall(start: Candidate, form: type, dimension: int) -> Memory | None:
    memory = start.memory
    fits = isinstance(memory, Memory) and memory.form is form and len(memory.scale) == dimension
    return memory if fits else None  # type: ignore[return-value]


def _length_unit(model: Model, rows: Rows, scale: Vector) -> float:
    """The likely length of a solution, from the distances of the facets to the origin."""
    some = spread_out(rows.shape[0], MEASURED_ROWS)
    factors = rows.unit_factors(some, scale)
    factors[np.isinf(factors)] = 1
    distances = np.concatenate([model.row_lower[some] * factors, model.row_upper[some] * factors])
    size = typical_size(distances)
    size = size or typical_size(np.concatenate([model.col_lower / scale, model.col_upper / scale]))
    return size * np.sqrt(len(scale)) or 1.0


def _force_unit(model: Model, columns: Rows, scale: Vector) -> float:
    """The likely length of the dual form's forces, from the right sides or else the bounds."""
    size = typical_size(np.concatenate([model.row_lower * scale, model.row_upper * scale]))
    if not size:
        some = spread_out(columns.shape[0], MEASURED_ROWS)
        factors = columns.unit_factors(some, scale)
        factors[np.isinf(factors)] = 1
        size = typical_size(
            np.concatenate([model.col_lower[some], model.col_upper[some]]) / np.tile(factors, 2)
        )
    return size * np.sqrt(len(scale)) or 1.0
