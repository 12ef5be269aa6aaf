"""The engines `normals` (§8) and `slice` (§9)."""

from dataclasses import replace

import numpy as np

from insphere._model.engine import Candidate, Effort, Engine
from insphere._model.model import Model, Weights, minimising
from insphere._paper.centring import normals_centring, slice_centring
from insphere._paper.loop import CentringMaker, sphere_method
from insphere._paper.multipliers import balancing_multipliers
from insphere._paper.phase_one import find_interior, is_interior
from insphere._paper.polytope import PlainPolytope
from insphere._paper.primal_dual import combined
from insphere._rows.walls import stacked_bounds, walls_of
from insphere._sphere.schedule import SLACK_ROUNDING
from insphere._types import Vector


def along_normals(model: Model, start: Candidate, threads: int) -> Engine:
    return _solve(model, start, normals_centring)


def on_slices(model: Model, start: Candidate, threads: int) -> Engine:
    return _solve(model, start, slice_centring)


def _solve(model: Model, start: Candidate, centring: CentringMaker) -> Engine:
    if np.equal(*stacked_bounds(model)).any():
        return _solve_with_dual(model, start, centring)
    return _solve_inequalities(model, start.x, centring, auxiliary=False)


def _solve_inequalities(
    model: Model, x: Vector, centring: CentringMaker, *, auxiliary: bool
) -> Engine:
    walls = walls_of(model)
    start = x if is_interior(walls, x) else (yield from find_interior(walls, model.c, x, centring))
    if start is None:
        return
    polytope = PlainPolytope(model.c, walls.normals, walls.offsets)
    for report in sphere_method(polytope, centring, start, unjam=auxiliary):
        if isinstance(report, Candidate) and not auxiliary:
            assert report.centre is not None
            slacks = walls.slacks(report.centre)
            multipliers = yield from balancing_multipliers(walls.normals, slacks, model.c)
            report = replace(report, duals=walls.row_duals(multipliers))
        yield report


def _solve_with_dual(model: Model, start: Candidate, centring: CentringMaker) -> Engine:
    """Model (10) has no equalities, and its least value is known to be 0."""
    height, width = model.A.shape
    both = combined(model)
    z = np.zeros(len(both.c))
    z[:width], z[width : width + height] = start.x, start.duals.dense(height)
    for report in _solve_inequalities(minimising(both), z, centring, auxiliary=True):
        if isinstance(report, Effort):
            yield report
        elif isinstance(report, Candidate):
            z = report.x
            yield Candidate(z[:width], Weights.of(z[width : width + height]))
            rounding = SLACK_ROUNDING * (np.abs(both.c) @ np.abs(z))
            if report.inside and both.c @ z + both.offset <= rounding:
                return
