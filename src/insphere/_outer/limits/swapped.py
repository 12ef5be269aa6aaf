"""A folded model whose cost is the excess over a limit, and whose first row is the objective."""

from dataclasses import replace

import numpy as np

from insphere._checks.rays import recession_cone
from insphere._model.engine import Candidate
from insphere._model.model import Model, Weights
from insphere._model.soft import hard_part, penalty_of
from insphere._outer.limits.search import Answer
from insphere._transforms.folding.fold import Folding
from insphere._transforms.folding.limit import Limit
from insphere._transforms.folding.skeleton import Skeleton, spread
from insphere._transforms.folding.split import model_of
from insphere._types import Indices, Vector

# A dual that is worth less than this share of the largest cost may be a zero.
REAL_DUAL = 1e-7


class Swapped:
    """`folding` is that of the skeleton with this limit swapped. No offset is in an objective."""

    def __init__(self, skeleton: Skeleton, limit: Limit, folding: Folding) -> None:
        self._skeleton, self.limit, self._folding = skeleton, limit, folding
        self._left = np.flatnonzero(folding.skeleton.left)
        self.model, self.excess_offset = model_of(folding.skeleton), folding.skeleton.offset
        self.cost, self.offset = skeleton.forms.gathered(skeleton.c)[self._left], skeleton.offset
        self.height = self.model.A.shape[0]

    def at_level(self, level: float, *, for_rays: bool = False) -> Model:
        model = recession_cone(self.model) if for_rays else self.model
        upper = model.row_upper.copy()
        upper[0] = level
        return replace(model, row_upper=upper)

    def unlimited(self) -> tuple[Model, Indices]:
        """The objective under the hard rows alone, and which those are."""
        hard = hard_part(self.model)
        rows = np.flatnonzero(np.isfinite(hard.row_lower) | np.isfinite(hard.row_upper))
        bounds = hard.row_lower[rows], hard.row_upper[rows], hard.col_lower, hard.col_upper
        return Model(self.cost, hard.A[rows], *bounds), rows

    def on_face(self, duals: Vector, reduced_costs: Vector) -> Model:
        """Held to the optima of `unlimited`: on each bound that has a dual there."""
        model, least = self.at_level(np.inf), REAL_DUAL * np.abs(self.cost).max(initial=0.0)
        rows = np.flatnonzero(duals[1:]) + 1
        worth = spread(duals[rows] * abs(model.A[rows]).sum(axis=1), rows, self.height)
        row_lower, row_upper = _closed(worth, least, model.row_lower, model.row_upper)
        col_lower, col_upper = _closed(reduced_costs, least, model.col_lower, model.col_upper)
        return replace(
            model,
            row_lower=row_lower,
            row_upper=row_upper,
            col_lower=col_lower,
            col_upper=col_upper,
        )

    def descent(self, ray: Vector, excess: float) -> Vector:
        """The move along a ray of descent that takes away this excess."""
        cone = recession_cone(self.model)
        rate = cone.c @ ray + (penalty_of(cone, cone.A @ ray) if cone.is_soft else 0.0)
        return np.asarray(ray * max(excess, 0) / -rate)

    def lift(self, start: Answer) -> tuple[Candidate, float]:
        """The start, and the level that its price for the limit suggests."""
        x, limit = start.x[self._left], self.limit
        if not (price := -limit.sign * start.duals[limit.row]) > 0:
            return Candidate(x, Weights.of(np.zeros(0)), memory=start.memory), np.inf
        duals = np.concatenate([[-1], np.delete(start.duals, limit.row)]) / price
        lifted = Candidate(x, Weights.of(self._folding.lift_duals(duals)), memory=start.memory)
        excess = limit.terms @ self._skeleton.forms.extended(start.x) - limit.most
        return lifted, float(self.cost @ x + price * excess)

    def reaches_least(self, x: Vector) -> bool:
        """Whether the point meets the limit's other side, of which the search knows nothing."""
        if (limit := self.limit).least == -np.inf:
            return True
        return bool(limit.terms @ self._skeleton.forms.extended(self.undo_point(x)) >= limit.least)

    def undo_point(self, x: Vector, is_ray: bool = False) -> Vector:
        return self._folding.undo_point(spread(x, self._left, len(self._skeleton.left)), is_ray)

    def undo_duals(self, duals: Vector, *, with_limit: bool) -> Vector:
        """Weights on the skeleton's rows, with 1 on the limit's or with none."""
        others = self._folding.undo_duals(duals, not with_limit)[1:]
        return np.insert(others, self.limit.row, -self.limit.sign * with_limit)


def _closed(duals: Vector, least: float, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    on_lower, on_upper = (duals > least) & np.isfinite(lower), (duals < -least) & np.isfinite(upper)
    return np.where(on_upper, upper, lower), np.where(on_lower, lower, upper)
