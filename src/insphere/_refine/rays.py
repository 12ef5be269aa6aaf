"""Find proofs of infeasibility or unboundedness in the way that an engine's iterates drift."""

from collections.abc import Callable, Generator
from dataclasses import replace
from functools import partial

import numpy as np

from insphere._checks.rays import (
    on_existing_sides,
    passing_costs,
    proof_from,
    proves_unbounded,
    recession_cone,
    support,
)
from insphere._model.engine import Candidate, Effort, Engine, FarkasRay, ImprovingRay
from insphere._model.kinds import is_operator
from insphere._model.model import NO_WEIGHTS, Model, Weights
from insphere._model.soft import hard_part, soft_sides
from insphere._rows.rows import rows_of
from insphere._rows.scaling import column_scale
from insphere._sphere.methods import project
from insphere._types import Indices, Vector

# A drift is worth sharpening when its residuals, priced at the current iterate, are at most this
# share of what it gains.
PROMISING = 0.05
# After this many such drifts in a row, none of them a proof, the model looks infeasible.
SUSPICIOUS = 3
# Sharpening may take this share of the engine's work, and this much from the start.
WORK_SHARE, FREE_WORK = 0.3, 5e7
# Entries this far below a ray's largest are taken for noise: more of them at each try.
NOISE_LEVELS = 1e-13, 1e-10, 1e-7


class RayHunter:
    def __init__(self, model: Model, threads: int) -> None:
        self._priced, self._model = model, hard_part(model)
        self._rows = rows_of(model.A, threads)
        self._last: Candidate | None = None
        self._spent = 0.0
        self._suspicions = 0

    @property
    def looks_infeasible(self) -> bool:
        return self._suspicions >= SUSPICIOUS

    def follow(self, candidate: Candidate, work: float, feasible: bool) -> Engine:
        """`work` is the engine's so far. `feasible` says that a feasible point is known."""
        last, self._last = self._last, candidate
        if last is None:
            return
        duals = self._on_hard_sides(candidate.duals)
        model, budget = self._model, FREE_WORK + WORK_SHARE * work - self._spent
        if is_operator(model.A):  # sharpening reads rows, so the drift must settle by itself
            budget = 0
        if not feasible:
            drift = on_existing_sides(model, duals.minus(self._on_hard_sides(last.duals)))[0]
            promising = self._might_prove_infeasible(drift, candidate.x)
            self._suspicions = self._suspicions + 1 if promising else 0
            if promising:
                yield from self._counted(self.sharpen_farkas(drift, candidate.x, budget))
        move = candidate.x - last.x
        move[np.isfinite(np.where(move > 0, model.col_upper, model.col_lower))] = 0
        if self._might_prove_unbounded(move, duals):
            yield from self._counted(self._sharpen_improving(move, budget))

    def pass_over(self, candidate: Candidate) -> None:
        """Note a candidate whose step is not worth a look."""
        self._last, self._suspicions = candidate, 0

    def _on_hard_sides(self, duals: Weights) -> Weights:
        if not self._priced.is_soft:
            return duals
        if not soft_sides(self._priced).has_hard_side:
            return NO_WEIGHTS
        return on_existing_sides(self._model, duals)[0]

    def _might_prove_infeasible(self, ray: Weights, x: Vector) -> bool:
        model, sides = self._model, on_existing_sides(self._model, ray)[1]
        prices = self._rows.weigh_columns(*ray).product
        from_columns, ray_residual = support(-prices, model.col_lower, model.col_upper)
        return bool(
            np.abs(ray_residual) @ np.abs(x) < PROMISING * (ray.values @ sides + from_columns)
        )

    def _might_prove_unbounded(self, ray: Vector, duals: Weights) -> bool:
        gain = -self._model.c @ ray
        if gain > 0 and self._model.Q is not None:
            gain -= ray @ (self._model.Q @ ray) / PROMISING
        if gain > 0 and self._priced.is_soft:
            rates = self._rows.multiply(ray)
            gain -= passing_costs(self._priced, rates) @ np.abs(rates)
        if not gain > 0:
            return False
        rate = self._rows.weigh_rows(duals.rows, ray).product
        sides = np.where(
            rate > 0, self._model.row_upper[duals.rows], self._model.row_lower[duals.rows]
        )
        return bool(np.abs(rate * duals.values) @ np.isfinite(sides) < PROMISING * gain)

    def sharpen_farkas(self, ray: Weights, x: Vector | None, budget: float) -> Engine:
        def proves(values: Vector) -> bool:
            return proof_from(self._model, self._rows, Weights(ray.rows, values), x) is not None

        cone = partial(_farkas_cone, self._model, ray.rows)
        if (values := (yield from _sharpen(cone, ray.values, proves, budget))) is not None:
            yield FarkasRay(Weights(ray.rows, values))

    def _sharpen_improving(self, ray: Vector, budget: float) -> Engine:
        proves = partial(proves_unbounded, self._priced, self._rows)
        cone = partial(recession_cone, self._model)
        if (values := (yield from _sharpen(cone, ray, proves, budget))) is not None:
            yield ImprovingRay(values)

    def _counted(self, reports: Engine) -> Engine:
        for report in reports:
            if isinstance(report, Effort):
                self._spent += report.work
            yield report


def _farkas_cone(model: Model, rows: Indices) -> Model:
    """The weights on these rows whose signs suit the bounds that exist, of rows and of columns."""
    return Model(
        c=np.zeros(len(rows)),
        A=model.A[rows].T,
        row_lower=np.where(np.isfinite(model.col_lower), -np.inf, 0.0),
        row_upper=np.where(np.isfinite(model.col_upper), np.inf, 0.0),
        col_lower=np.where(np.isfinite(model.row_upper[rows]), -np.inf, 0.0),
        col_upper=np.where(np.isfinite(model.row_lower[rows]), np.inf, 0.0),
    )


def _sharpen(
    make_cone: Callable[[], Model], ray: Vector, proves: Callable[[Vector], bool], budget: float
) -> Generator[Effort, None, Vector | None]:
    """Project a rough ray onto the cone of exact ones, until it passes as a proof."""
    for level in 0, NOISE_LEVELS[1]:
        if proves(cleaned := ray * (np.abs(ray) > level * np.abs(ray).max())):
            return cleaned
    if budget < FREE_WORK / 2:
        return None
    cone = make_cone()
    scale = column_scale(cone.A)
    length = np.abs(ray / scale).max()
    kept = np.ones(len(ray), bool)
    for level in NOISE_LEVELS:
        lower, upper = np.where(kept, cone.col_lower, 0), np.where(kept, cone.col_upper, 0)
        face = replace(cone, col_lower=lower, col_upper=upper)
        projected = yield from project(face, ray, budget, scale * length)
        if projected is None:
            return None
        sizes = np.abs(projected / scale)
        if sizes.max() < PROMISING * length:  # it has collapsed: the cone has no such ray
            return None
        for higher in NOISE_LEVELS:
            if proves(cleaned := projected * (sizes > higher * length)):
                return cleaned
        kept = sizes > level * length
        ray = projected * kept
    return None
