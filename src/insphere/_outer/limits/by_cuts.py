"""Solve a model whose helpers form a chain, by cutting planes in its few real unknowns."""

from typing import Any, NamedTuple

import numpy as np

from insphere._checks.errors import MOST_ROOM
from insphere._checks.judge import row_floors
from insphere._checks.rays import RAY_RESIDUAL_OF_TERMS
from insphere._driver.monitor import Standing
from insphere._model.engine import Effort, cold_start
from insphere._model.result import Status
from insphere._outer.cuts.master import Master, NewCuts
from insphere._outer.cuts.planes import CuttingPlanes, Separation
from insphere._outer.limits.search import Answer, SubSolves
from insphere._transforms.folding.chain import HelperChain
from insphere._transforms.folding.skeleton import MATCH_ROUNDING, spread
from insphere._types import Indices, Vector

# Each cut takes a pass over the helpers, so a round makes at most this many.
MOST_CUTS = 12
# The model's own check measures a limit and the gap a little differently from the master's.
CUT_TOL_SHARE = 0.2
# An entry of a cut that is this small beside the others is compared with its terms.
SUSPECT = 1e-9


class _Origin(NamedTuple):
    """Of a cut."""

    top: int
    choices: Any


class ByCuts:
    """Both a search, and the source of its own cuts."""

    def __init__(self, chain: HelperChain, solves: SubSolves, tol: float) -> None:
        self._chain, self._solves, self._tol = chain, solves, CUT_TOL_SHARE * tol
        self._tops, self._sides, self._halves = chain.tops()
        self._dropped, self._limits = chain.dropped(), len(self._sides) - chain.has_cost
        self._largest = np.zeros(len(self._sides))
        np.maximum.at(self._largest, self._tops.tocoo().row, np.abs(self._tops.data))
        sizes = row_floors(self._largest) + np.minimum(np.abs(self._sides), MOST_ROOM)
        self._sizes = sizes[: self._limits]
        offset, cost, columns = chain.skeleton.offset, chain.skeleton.c, len(chain.columns)
        self._master = Master(chain.master(), offset, lambda kind, index: str(index), cost, columns)
        self._planes = CuttingPlanes(self._master, self, solves.monitor, self._tol)

    def run(self, start: Answer | None) -> Status:
        master, monitor, x = self._master, self._solves.monitor, cold_start(self._master.base).x
        if start is not None:
            x[: len(self._chain.columns)] = start.x[self._chain.columns]
            master.start_at(x)
        master.add(self.at(x).cuts)
        while True:
            status = self._planes.advance()
            if now := self._solves.standing():
                monitor.iteration(now)
            if status := status or monitor.limit_reached():
                return status

    def at(self, x: Vector) -> Separation:
        """The cap on the helpers' cost is mended to that cost."""
        point, choices = self._chain.forward(x)
        misses = self._sides - self._tops @ point
        errors = misses[: self._limits] / self._sizes
        x = np.append(x[:-1], misses[-1]) if self._chain.has_cost else x
        return Separation(x, self._cuts(errors, choices), float(errors.max(initial=0.0)))

    def against(self, x: Vector, ray: Vector) -> NewCuts | None:
        point, choices = self._chain.forward(ray, is_ray=True)
        cuts = self._cuts(-(self._tops @ point)[: self._limits], choices)
        blocks = cuts.A @ ray < -RAY_RESIDUAL_OF_TERMS * (np.abs(cuts.A) @ np.abs(ray))
        return cuts if blocks.any() else None

    def standing(self) -> Standing | None:
        planes, offset = self._planes, self._master.offset
        if (best := planes.best) is None:
            return None
        is_feasible = planes.passed is not None
        if is_feasible and len(self._dropped[1]):
            is_feasible = self._restored(best.x)[1]
        return Standing(
            best.value + offset,
            planes.bound + offset,
            is_feasible,
            lambda: self._restored(best.x)[0],
        )

    def answer(self) -> Answer | None:
        planes, last, chain = self._planes, self._planes.last, self._chain
        best = planes.best.x if planes.best else cold_start(self._master.base).x
        x, duals = self._restored(best)[0], np.zeros(chain.skeleton.A.shape[0])
        if last is None:
            return Answer(x, duals)
        if last.ray is None:
            return Answer(x, self._on_rows(last.row_duals))
        if last.status is Status.infeasible:
            return Answer(x, duals, farkas_ray=self._on_rows(last.ray))
        ray = self._restored(last.ray, is_ray=True)[0] if planes.proofs.improving_ray else None
        return Answer(x, duals, improving_ray=ray)

    def _cuts(self, errors: Vector, choices: Any) -> NewCuts:
        """For the tops with the largest errors, and for the cost."""
        chain, tops = self._chain, np.flatnonzero(errors > 0)
        if len(tops) > MOST_CUTS:
            tops = tops[np.argpartition(-errors[tops], MOST_CUTS)[:MOST_CUTS]]
        tops = np.append(tops, [self._limits]) if chain.has_cost else tops
        matrix, lower = np.zeros((len(tops), len(self._master.base.c))), self._sides[tops]
        for k, top in enumerate(tops.tolist()):
            row = self._top(top, 1.0)
            lower[k] += chain.backward(row, choices, np.zeros((0, 0)))
            matrix[k, : len(chain.columns)] = self._swept(chain.in_master(row), top, choices)
        matrix[len(tops) - chain.has_cost :, -1] = 1.0
        self._solves.monitor.count(Effort((1 + len(tops)) * chain.pass_work))
        origins = [_Origin(top, choices) for top in tops.tolist()]
        return NewCuts(matrix, lower, np.full(len(tops), np.inf), origins)

    def _swept(self, cut: Vector, top: int, choices: Any) -> Vector:
        """Without what rounding leaves of a zero, which would put an optimum very far away."""
        sizes, chain = np.abs(cut), self._chain
        if not (sizes[sizes > 0] < SUSPECT * max(sizes.max(initial=0.0), self._largest[top])).any():
            return cut
        weights = np.zeros((2, chain.skeleton.A.shape[0]))
        chain.backward(self._top(top, 1.0), choices, weights)
        return cut * (
            sizes > MATCH_ROUNDING * chain.terms_in_master(self._top(top, 1.0), weights[1])
        )

    def _top(self, top: int, weight: float) -> Vector:
        tops = self._tops
        entries = slice(tops.indptr[top], tops.indptr[top + 1])
        return spread(weight * tops.data[entries], tops.indices[entries], tops.shape[1])

    def _on_rows(self, values: Vector) -> Vector:
        """Weights on the master's rows and cuts, as weights on the model's rows."""
        chain, (own, on_cuts) = self._chain, self._master.split(values)
        weights = np.zeros((2, chain.skeleton.A.shape[0]))
        weights[0, chain.rows] = own
        for k in np.flatnonzero(on_cuts).tolist():
            top, choices = self._master.tags[k]
            chain.backward(self._top(top, on_cuts[k]), choices, weights)
            if (half := self._halves[top]) >= 0:
                weights[0, half // 2] += (1 - 2 * (half % 2)) * on_cuts[k]
        return weights[0] * (np.abs(weights[0]) > MATCH_ROUNDING * weights[1])

    def _restored(self, x: Vector, is_ray: bool = False) -> tuple[Vector, bool]:
        """With the helpers, and whether they could be raised to meet the dropped halves."""
        skeleton, point = self._chain.skeleton, self._chain.forward(x, is_ray)[0]
        (matrix, sides), width, is_met = self._dropped, skeleton.forms.width, True
        for k, side in enumerate(0 * sides if is_ray else sides):
            entries = slice(matrix.indptr[k], matrix.indptr[k + 1])
            columns, values = matrix.indices[entries], matrix.data[entries]
            if (short := side - values @ point[columns]) > 0:
                is_met &= self._raise(point, columns, values, short, is_ray)
        return point[:width], is_met

    def _raise(
        self, point: Vector, columns: Indices, values: Vector, short: float, is_ray: bool
    ) -> bool:
        """Spare helpers make up what a row is short, each as far as its bound allows."""
        skeleton, turns = self._chain.skeleton, self._chain.spare_turns[columns]
        columns, values = columns[turns * values > 0], values[turns * values > 0]
        bounds = np.where(values > 0, skeleton.col_upper[columns], skeleton.col_lower[columns])
        bounds = np.where(np.isfinite(bounds), point[columns], bounds) if is_ray else bounds
        room = np.clip(values * (bounds - point[columns]), 0, short)
        point[columns] += np.clip(short - (np.cumsum(room) - room), 0, room) / values
        return bool(room.sum() >= short)
