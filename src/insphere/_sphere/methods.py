"""The engines `sphere` and `sphere-dual`, and the projection: one loop, put to three uses."""

from collections.abc import Generator

import numpy as np

from insphere._model.engine import ITERATION_WORK, Candidate, Effort, Engine
from insphere._model.model import NO_WEIGHTS, Model
from insphere._rows.rows import rows_of
from insphere._rows.scaling import column_scale
from insphere._sphere.curvature import Curvature
from insphere._sphere.forms import DualForm, PrimalForm, polytope_of
from insphere._sphere.loop import PAUSED, SETTLED
from insphere._sphere.run import SphereRun
from insphere._sphere.state import CENTRE
from insphere._types import Vector

# Judging a fit to soft rows reads every row. Until it has settled, one is put up only after this
# many passes' worth of work.
PASSES_PER_CANDIDATE = 300
# A projection drives violations below the rounding of a point of length 1, as thin corners hide
# them.
PRECISION = 1e-19


def sphere(model: Model, start: Candidate, threads: int) -> Engine:
    yield from iterations_of(PrimalForm(model, rows_of(model.A, threads), start))


def sphere_dual(model: Model, start: Candidate, threads: int) -> Engine:
    form = DualForm(model, rows_of(model.A, threads), start)
    del start  # its x is long
    yield from iterations_of(form)


def iterations_of(form: PrimalForm | DualForm) -> Engine:
    """Carry a run on from where it stands."""
    run, waited = form.run, 0.0
    wait = PASSES_PER_CANDIDATE * run.pass_work if run.is_smoothed else 0
    while True:
        event, effort = run.advance()
        yield effort._replace(work=effort.work + ITERATION_WORK)
        waited += effort.work + ITERATION_WORK
        if event == SETTLED or (event != PAUSED and waited >= wait):
            yield form.candidate()
            waited = 0.0


def project(
    model: Model,
    point: Vector,
    budget: float,
    scale: Vector | None = None,
    curvature: Curvature | None = None,
    precision: float = PRECISION,
) -> Generator[Effort, None, Vector | None]:
    """Move a nearly feasible point onto a polytope, or give None if that would pass the budget.

    With no cost and no held multipliers, a centring minimises the squared violations. Once the
    violated rows stop changing, its line searches are the conjugate gradient method. Distances are
    measured in units of `scale`. A given curvature is updated.
    """
    if scale is None:
        scale = column_scale(model.A)
        scale *= np.linalg.norm(point / scale) or 1.0
    n = len(point)
    # Storing the curvature pays only if the budget allows a search for each unknown.
    curvature = curvature or Curvature.identity(n, dense=n**3 <= budget)
    polytope = polytope_of(model, rows_of(model.A))._replace(cost=np.zeros(n))
    run = SphereRun(polytope, scale, curvature, point, NO_WEIGHTS, precision=precision)
    while run.work < budget:
        event, effort = run.advance(work=budget - run.work)
        yield effort._replace(work=effort.work + ITERATION_WORK)
        if event != PAUSED:
            return np.clip(run.vector(CENTRE), model.col_lower, model.col_upper)
    return None
