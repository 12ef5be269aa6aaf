"""The methods `sphere` and `sphere-dual`: one loop and one centring, on two forms."""

from functools import partial

import numpy as np

from insphere._model.engine import Candidate, Engine
from insphere._model.model import Model
from insphere._sphere.forms import DualForm, PrimalForm, recall
from insphere._sphere.loop import sphere_method
from insphere._sphere.overlap import OverlapCentring
from insphere._sphere.schedule import Schedule
from insphere._sphere.wide_start import sample_step, start_from_sample

# Near the optimum of a similar model, the first ball is this much smaller and stiffer than usual,
WARM_RADIUS, WARM_FIRMNESS = 1e-3, 100.0
# and with no ball the stiffness starts this high.
WARM_STIFFNESS = 1.0


def sphere(model: Model, start: Candidate, threads: int) -> Engine:
    n, warm = len(model.c), len(start.duals.rows) > 0
    form = PrimalForm(model, threads, recall(start, PrimalForm, n))
    if np.any(model.row_lower == model.row_upper) or np.any(model.col_lower == model.col_upper):
        schedule = Schedule(n, stiffness=WARM_STIFFNESS if warm else 1.0)  # no ball fits
    else:
        schedule = (
            Schedule.with_ball(n, WARM_RADIUS, WARM_FIRMNESS) if warm else Schedule.with_ball(n)
        )
    point, forces = form.point_and_forces(start)
    centring = OverlapCentring(form.polytope, schedule, form.memory.curvature, forces)
    if not warm:
        point = yield from centring.rehearse(point)
    yield from sphere_method(form, centring, point)


def sphere_dual(model: Model, start: Candidate, threads: int) -> Engine:
    m, warm = model.A.shape[0], len(start.duals.rows) > 0
    form = DualForm(model, threads, recall(start, DualForm, m))
    if (step := 1 if warm else sample_step(model)) > 1:
        start = yield from start_from_sample(model, step, partial(sphere_dual, threads=threads))
    point, forces = form.point_and_forces(start)
    stiffness = form.stiffness_for(point, 1 / step) if step > 1 else WARM_STIFFNESS if warm else 1.0
    centring = OverlapCentring(
        form.polytope, Schedule(m, stiffness=stiffness), form.memory.curvature, forces
    )
    yield from sphere_method(form, centring, point)
