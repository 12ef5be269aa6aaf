"""Which walls a polytope needs, by Clarkson's method (1994).

Each wall is tested against those kept so far, which are often few. If they let a point pass it,
the first wall on the way to that point from inside is needed, and is kept in its turn.
"""

import numpy as np

from insphere._geometry.body import Body
from insphere._geometry.frame import FLAT, LEAST_REAL, Frame
from insphere._geometry.solving import next_verdict
from insphere._geometry.viewpoint import FRESH_ROUNDING
from insphere._model.problem import Problem
from insphere._model.result import Status
from insphere._outer.again.solver import Solver
from insphere._rows.walls import Walls
from insphere._types import Indices, Vector

# This many times a slack's rounding is clearly more than rounding.
BEYOND_DOUBT = 1e3
# Duals that miss an entry of a normal by this share of its terms have not accounted for it.
UNBALANCED = 1e-6


class Sieve:
    """A row's walls are kept or dropped together. The bounds of the columns are always kept.

    The frame's origin must meet every wall. Lengths are in the given unit.
    """

    def __init__(self, body: Body, walls: Walls, frame: Frame, unit: float) -> None:
        self._body, self._frame, self._unit = body, frame, unit
        self._owners, self._normals = (
            walls.owners[frame.walls],
            frame.normals / frame.lengths[:, None],
        )
        self._entries = np.abs(walls.normals[frame.walls]) / frame.lengths[:, None]
        self._offsets = np.abs(walls.offsets[frame.walls]) / frame.lengths
        self._least_rounding = self._rounding(slice(None), np.zeros(frame.dimension))
        slacks = frame.slacks / frame.lengths / unit
        self._slacks = np.where(slacks > self._least_rounding, slacks, 0.0)
        self._is_kept, self._is_sure = np.zeros((2, len(slacks)), bool)
        # The solver's first row is the wall under test, moved out: it keeps the LP bounded.
        self._rows, width = np.zeros(1, np.intp), max(frame.dimension, 1)
        self._solver = Solver(Problem(np.zeros(width), np.zeros((1, width))))
        self.keep(self._owners[self._owners >= walls.height], is_sure=True)

    def keep(self, owners: Indices, *, is_sure: bool) -> None:
        """Those that are not sure to be needed are tested again by `pruned`."""
        new = np.flatnonzero(np.isin(self._owners, owners) & ~self._is_kept)
        if len(new):
            self._solver.add_rows(self._normals[new], -self._slacks[new])
            self._rows = np.append(self._rows, new)
            self._is_kept[new], self._is_sure[new] = True, is_sure

    def gather(self) -> None:
        """Keep rows until they imply all the others."""
        is_open = np.ones(len(self._slacks), bool)
        for wall in np.argsort(self._slacks, kind="stable").tolist():
            while not self._is_kept[wall] and (beyond := self._way_past(wall)) is not None:
                first, is_sure = self._first_hit(beyond, is_open & ~self._is_kept, wall)
                self.keep(self._owners[[first]], is_sure=is_sure)
            is_open[wall] = False

    def pruned(self) -> Indices:
        """The owners that are left once those implied by the rest are dropped, the last first."""
        for owner in np.unique(self._owners[self._is_kept & ~self._is_sure])[::-1]:
            rows = 1 + np.flatnonzero(self._owners[self._rows[1:]] == owner)
            walls = self._rows[rows]
            self._solver.set_rows(rows, lower=-np.inf)
            if all(self._way_past(wall) is None for wall in walls):
                self._is_kept[walls] = False
            else:
                self._solver.set_rows(rows, lower=-self._slacks[walls])
        return self._owners[self._is_kept]

    def _way_past(self, wall: int) -> Vector | None:
        """How the kept walls let a point go furthest past this one. None if they imply it."""
        normal, slack, solver = self._normals[wall], self._slacks[wall], self._solver
        margin = 1 + slack + BEYOND_DOUBT * self._least_rounding[wall]
        solver.set_rows([0], A=normal[None, :], lower=-slack - margin)
        solver.set_columns(c=normal)
        result = next_verdict(solver, self._frame.limits)
        u, duals = result.x, result.row_duals
        if result.status is not Status.optimal:
            return -normal
        # The duals bound the wall's least slack, even if the point falls short of it.
        held = 1 + np.flatnonzero(duals[1:])
        holders, here = self._rows[held], slack + normal @ u
        room = self._slacks[holders] + self._normals[holders] @ u
        least = here - duals[held] @ room - duals[0] * (here + margin)
        least -= self._overlooked(wall, holders, duals[held])
        # Far out, rounding could hide a deep cut, so there the wall must stand clear of it.
        rounding = self._rounding(wall, u)
        forgiven = min(rounding, BEYOND_DOUBT * self._least_rounding[wall])
        return None if least >= rounding - 2 * forgiven else u

    def _overlooked(self, wall: int, holders: Indices, duals: Vector) -> float:
        """What the wall's slack may lose along axes whose entries are too small for the solver."""
        normal, others = self._normals[wall], self._normals[holders]
        firm = np.where(duals > UNBALANCED, duals, 0.0)  # the others may be noise
        missed = np.minimum(np.abs(normal - duals @ others), np.abs(normal - firm @ others))
        missed = missed[missed > UNBALANCED * (np.abs(normal) + np.abs(duals) @ np.abs(others))]
        if missed.max(initial=0) > LEAST_REAL:
            return np.inf
        # These may be rounding, so they count only as far as the walls reach.
        return missed.sum() * self._slacks[self._rows[1:]].max(initial=1)

    def _first_hit(self, u: Vector, among: np.ndarray, tested: int) -> tuple[int, bool]:
        """The first of these walls on the ray through u, and whether it is sure to be needed."""
        rates = -(self._normals @ u)
        ahead = rates > FLAT * np.linalg.norm(u)
        if not (among := among & ahead).any():
            return tested, False
        steps = np.divide(self._slacks, rates, out=np.full(len(rates), np.inf), where=ahead)
        step = steps[among].min()
        gaps = self._slacks - step * rates
        ties = among & ((steps == step) | (gaps <= self._least_rounding))
        first = int(np.argmax(ties))
        # It is needed if the ray goes well past it before it meets any other.
        steps[first] = np.inf
        depth = steps.min() * rates[first] - self._slacks[first]
        return first, bool(depth > BEYOND_DOUBT * self._rounding(first, step * u))

    def _rounding(self, walls: int | slice, u: Vector) -> Vector:
        """How wrong the slacks of these walls may be at u."""
        frame, unit = self._frame, self._unit
        sizes = self._body.sizes(np.abs(frame.origin) + unit * np.abs(frame.in_space(u)))
        return FRESH_ROUNDING * (1 + (self._entries[walls] @ sizes + self._offsets[walls]) / unit)
