"""Helpers that each follow from the unknowns and from earlier helpers, as a source of cuts.

A pass forward gives every helper its least value. Whatever still holds them down is a top: a limit
on their sum, a cap, or their cost. A pass back from a top, through the floors on which the helpers
rest, adds up rows until no helper is left. That sum is a cut, and its weights restore the duals.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from insphere._model.model import Model, Weights
from insphere._model.quadratic import widened
from insphere._rows.rows import rows_of
from insphere._rows.stored import Stored, entry, extent, stored_sparse
from insphere._runtime.cached import cached_property
from insphere._runtime.compile import by_reference, kernel
from insphere._transforms.folding import peel as states
from insphere._transforms.folding.limit import LEAST_IN_LIMIT, held_up
from insphere._transforms.folding.peel import Peeling, peel
from insphere._transforms.folding.skeleton import Skeleton
from insphere._transforms.folding.split import model_of
from insphere._types import Indices, Matrix, Vector

# A cut reads only the rows of data that have a weight, if they are at most this share.
FEW_WEIGHTED = 0.3
ON_ITS_BOUND = -1


@by_reference
class Links(NamedTuple):
    """The helpers in their order, and the floors of each."""

    matrix: Stored
    helpers: Indices
    turns: Vector
    bounds: Vector  # the one on which each may rest, or an infinity
    starts: Indices
    rows: Indices
    sides: Vector
    pivots: Vector


class HelperChain:
    """The `master` has the `rows` without helpers, and the `columns` that are no helpers, followed
    by a cap on the helpers' cost. Each top is a row, over an extended point, with a lower side.
    """

    def __init__(self, skeleton: Skeleton) -> None:
        self.skeleton, width = skeleton, skeleton.forms.width
        work = _peeling(skeleton)
        self.links = _links(skeleton, work, *peel(work))
        self._is_helper = np.zeros(skeleton.A.shape[1], bool)
        self._is_helper[self.links.helpers] = True
        has_helper = _pattern(skeleton.A) @ self._is_helper > 0
        self.columns, self.rows = (
            np.flatnonzero(~self._is_helper[:width]),
            np.flatnonzero(~has_helper),
        )
        self.has_cost = bool(skeleton.c[self.links.helpers].any())
        self._halves = np.where(has_helper[:, None], work.halves, states.ABSENT)
        self._data = rows_of(skeleton.forms.matrix)
        self.pass_work = self._data.cost + 10 * rows_of(skeleton.A).cost

    def master(self) -> Model:
        rest = self.skeleton.with_rows(self.rows).without(self.links.helpers)
        model, more = model_of(rest), int(self.has_cost)
        column = (sp.csr_array if sp.issparse(model.A) else np.zeros)((len(self.rows), more))
        matrix = (
            sp.hstack([model.A, column], "csr") if sp.issparse(model.A) else np.c_[model.A, column]
        )
        bounds = (
            np.append(model.col_lower, [-np.inf] * more),
            np.append(model.col_upper, [np.inf] * more),
        )
        sides, costs = (model.row_lower, model.row_upper), (model.cost_below, model.cost_above)
        return Model(
            np.append(model.c, [1.0] * more),
            matrix,
            *sides,
            *bounds,
            *costs,
            Q=widened(model.Q, more),
        )

    def tops(self) -> tuple[Matrix, Vector, Indices]:
        """With their sides, and the half that each is, or -1. The cost's comes last, if at all."""
        skeleton, helpers, turns = self.skeleton, self.links.helpers, self.links.turns
        halves = np.flatnonzero((self._halves == states.TOP) | (self._halves == states.UNTAKEN))
        matrix, sides = self._as_floors(halves)
        blocks, all_sides, size = [matrix], [sides], skeleton.A.shape[1]
        for sign, bounds in (1.0, skeleton.col_lower), (-1.0, skeleton.col_upper):
            capped = helpers[(turns != sign) & np.isfinite(bounds[helpers])]
            entries = np.full(len(capped), sign), capped, np.arange(len(capped) + 1)
            blocks.append(sp.csr_array(entries, (len(capped), size)))
            all_sides.append(sign * bounds[capped])
        if self.has_cost:
            blocks.append(sp.csr_array(-(skeleton.c * self._is_helper)[None]))
            all_sides.append(np.zeros(1))
        sides = np.concatenate(all_sides)
        owners = np.append(halves, np.full(len(sides) - len(halves), -1))
        return sp.vstack(blocks, format="csr"), sides, owners

    def dropped(self) -> tuple[Matrix, Vector]:
        """The halves of limits that hold helpers up. No cut knows of them."""
        return self._as_floors(np.flatnonzero(self._halves == states.DROPPED_HALF))

    def forward(self, x: Vector, is_ray: bool = False) -> tuple[Vector, Any]:
        """The extended point for the master's, and the floor on which each helper rests."""
        forms, choices = self.skeleton.forms, np.empty(len(self.links.helpers), np.int8)
        point = np.zeros(self.skeleton.A.shape[1])
        point[self.columns] = x[: len(self.columns)]
        point[forms.width :] = forms.matrix @ point[forms.columns]
        pass_forward(self.links, point, 0.0 if is_ray else 1.0, choices)
        return point, choices

    def backward(self, top: Vector, choices: Any, weights: Vector) -> float:
        """Add rows to a top until it has no helpers. Returns what that adds to its side."""
        return pass_back(self.links, choices, top, weights)

    def in_master(self, row: Vector) -> Vector:
        forms = self.skeleton.forms
        own, on_forms = row[: forms.width], row[forms.width :]
        if np.count_nonzero(on_forms) <= FEW_WEIGHTED * len(on_forms):
            own[forms.columns] += self._data.sum_of(*Weights.of(on_forms))
        else:
            own[forms.columns] += on_forms @ forms.matrix
        return own[self.columns]

    def terms_in_master(self, top: Vector, sizes: Vector) -> Vector:
        """The sizes of what was added up for each entry of a cut, from a top and its weights."""
        terms, forms = np.abs(top) + sizes @ self._sizes, self.skeleton.forms
        terms[forms.columns] += self._data.weigh_columns(*Weights.of(terms[forms.width :])).terms
        return terms[self.columns]

    @cached_property
    def _sizes(self) -> Matrix:
        return abs(self.skeleton.A)

    @cached_property
    def spare_turns(self) -> Vector:
        """The turns of the helpers with no cost, that only a two-sided limit holds down."""
        skeleton = self.skeleton
        is_held = np.isin(self._halves, (states.UNTAKEN, states.FLOOR, states.TOP))
        is_held &= (self._halves != states.DROPPED_HALF).all(axis=1, keepdims=True)
        turns = np.zeros(skeleton.A.shape[1])
        turns[self.links.helpers] = self.links.turns
        turned = skeleton.A @ sp.diags_array(turns)
        ceilings = (turned < 0).T @ (1.0 * is_held[:, 0]) + (turned > 0).T @ (1.0 * is_held[:, 1])
        return turns * ((ceilings == 0) & (skeleton.c == 0))

    def _as_floors(self, halves: Indices) -> tuple[Matrix, Vector]:
        (rows, is_upper), sides = np.divmod(halves, 2), self.skeleton.sides
        matrix = self.skeleton.A[rows]
        matrix.data *= np.repeat(1 - 2.0 * is_upper, np.diff(matrix.indptr))
        return matrix, np.where(is_upper, -sides.upper[rows], sides.lower[rows])


def _pattern(matrix: Matrix) -> Matrix:
    return sp.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)


def _peeling(skeleton: Skeleton) -> Peeling:
    """With the limits taken as tops, and each helper pushed by them and by its cost."""
    matrix, width, pattern = skeleton.A, skeleton.forms.width, _pattern(skeleton.A)
    sides, is_open = np.array(skeleton.sides[:2]), np.zeros(matrix.shape[1])
    is_open[:width] = skeleton.short
    if not skeleton.hard.all():
        is_open *= ~skeleton.hard @ pattern == 0
    open_columns = (pattern @ is_open).astype(np.intp)
    halves = np.where(np.isfinite(sides.T), states.UNTAKEN, states.ABSENT).astype(
        np.int8, order="C"
    )
    limits = np.flatnonzero(
        (open_columns >= LEAST_IN_LIMIT) & (halves == states.UNTAKEN).any(axis=1)
    )
    signs, is_upper = matrix[limits][:, :width].sign(), halves[limits, 0] == states.ABSENT
    if (both := (halves[limits] == states.UNTAKEN).all(axis=1)).any():
        is_upper[both] = (signs @ (is_open[:width] * held_up(skeleton)))[both] > 0
        halves[limits[both]] = states.DROPPED_HALF
    halves[limits, 1 * is_upper] = states.TOP
    signs = sp.diags_array(2.0 * is_upper - 1) @ signs
    cost = skeleton.c[:width]
    down, up = (
        (cost > 0) | ((signs > 0).sum(axis=0) > 0),
        (cost < 0) | ((signs < 0).sum(axis=0) > 0),
    )
    pushes = np.where(is_open[:width], states.DOWN * down + states.UP * up, states.PLACED)
    return Peeling(
        stored_sparse(matrix),
        stored_sparse(skeleton.by_column.T),
        sides,
        np.array([skeleton.col_lower, skeleton.col_upper]),
        halves,
        pushes.astype(np.int8),
        open_columns,
        np.empty(width, np.intp),
        np.zeros(width, bool),
        np.empty(width, np.intp),
        np.zeros(width),
        np.zeros(width + 1, np.intp),
        np.empty(2 * matrix.shape[0] + width + 1, np.intp),
    )


def _links(skeleton: Skeleton, work: Peeling, defined: int, count: int) -> Links:
    places = np.append(np.arange(defined), np.arange(count - 1, defined - 1, -1))
    helpers, sizes = work.order[places], np.diff(work.starts[: count + 1])[places]
    starts = np.append(0, np.cumsum(sizes))
    floors = work.floors[
        np.repeat(work.starts[places] - starts[:-1], sizes) + np.arange(starts[-1])
    ]
    (rows, is_upper), turns = np.divmod(floors, 2), work.turns[helpers]
    bounds = np.where(turns == 0, -np.inf, work.bounds[1 * (turns < 0), helpers])
    links = Links(
        work.rows,
        helpers,
        turns,
        bounds,
        starts,
        rows,
        work.sides[is_upper, rows],
        np.empty(len(rows)),
    )
    _find_pivots(links)
    return links


@kernel
def _find_pivots(links: Links) -> None:
    for k in range(len(links.helpers)):
        for floor in range(links.starts[k], links.starts[k + 1]):
            start, length = extent(links.matrix, links.rows[floor])
            for p in range(length):
                j, value = entry(links.matrix, start, p)
                if j == links.helpers[k]:
                    links.pivots[floor] = value


@kernel
def pass_forward(links: Links, point: Vector, of_sides: float, choices: Any) -> None:
    """Along a ray, sides and bounds count as 0."""
    for k in range(len(links.helpers)):
        bound = links.bounds[k]
        point[links.helpers[k]] = of_sides * bound if abs(bound) < np.inf else 0.0
    for k in range(len(links.helpers)):
        helper, turn = np.uintp(links.helpers[k]), links.turns[k] or 1.0
        highest = turn * point[helper] if abs(links.bounds[k]) < np.inf else -np.inf
        point[helper], choice = 0.0, ON_ITS_BOUND
        for floor in range(links.starts[k], links.starts[k + 1]):
            (start, length), rest = extent(links.matrix, links.rows[floor]), 0.0
            for p in range(length):
                j, value = entry(links.matrix, start, p)
                rest += value * point[j]
            height = turn * (of_sides * links.sides[floor] - rest) / links.pivots[floor]
            choice = floor - links.starts[k] if height > highest else choice
            highest = max(highest, height)
        point[helper], choices[k] = turn * highest, choice


@kernel
def pass_back(links: Links, choices: Any, top: Vector, weights: Vector) -> float:
    """Each row's weight is added to the first row of `weights`, and its size to the second."""
    side = 0.0
    for k in range(len(links.helpers) - 1, -1, -1):
        helper = np.uintp(links.helpers[k])
        if choices[k] != ON_ITS_BOUND and top[helper]:
            floor = links.starts[k] + choices[k]
            weight, row = -top[helper] / links.pivots[floor], links.rows[floor]
            start, length = extent(links.matrix, row)
            for p in range(length):
                j, value = entry(links.matrix, start, p)
                top[j] += weight * value
            top[helper], side = 0.0, side + weight * links.sides[floor]
            if len(weights):
                weights[0, row] += weight
                weights[1, row] += abs(weight)
    for k in range(len(links.helpers)):
        bound = links.bounds[k]
        side -= top[np.uintp(links.helpers[k])] * (bound if abs(bound) < np.inf else 0.0)
    return side
