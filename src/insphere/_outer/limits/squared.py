"""Search a model whose squared helpers have gone into Q."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from insphere._driver.monitor import Standing
from insphere._model.model import Model
from insphere._model.result import Status
from insphere._outer.limits.choose import folded_searches
from insphere._outer.limits.search import Answer, Direct, Search, SubSolves
from insphere._transforms.folding.lost_digits import with_lost_digits
from insphere._transforms.folding.skeleton import Skeleton
from insphere._transforms.folding.split import skeleton_of
from insphere._transforms.folding.squares import Squares, squares_in

# The others report points strictly inside the user's polytope, or need helper columns.
FOLDING_METHODS = "auto", "halpern"


def searches_for(
    model: Model, offset: float, solves: SubSolves, is_warm: bool
) -> Iterator[Callable[[float], Search]]:
    """As `folded_searches`, but squared helpers go first."""
    if not solves.options.presolve or solves.options.method not in FOLDING_METHODS:
        return
    if (squares := squares_in(model)) is None:
        yield from folded_searches(model, offset, solves, is_warm)
        return

    def around(make: Callable[[float], Search]) -> Callable[[float], Search]:
        return lambda tol: _Squared(squares, make(tol), solves)

    model, offset = squares.model, offset + squares.offset
    inner = folded_searches(model, offset, solves, is_warm)
    yield around(next(inner, None) or partial(Direct, _bare_skeleton(model, offset), solves))
    yield from map(around, inner)


def _bare_skeleton(model: Model, offset: float) -> Skeleton:
    counts = np.bincount(model.A.indices, minlength=len(model.c))
    skeleton = skeleton_of(model, sp.csr_array(model.A), counts, np.zeros(len(counts), bool))
    return replace(skeleton, offset=offset)


class _Squared:
    def __init__(self, squares: Squares, search: Search, solves: SubSolves) -> None:
        self._squares, self._search, self._solves = squares, search, solves

    def run(self, start: Answer | None) -> Status:
        columns, rows = self._squares.columns, self._squares.rows
        return self._search.run(
            start and replace(start, x=start.x[columns], duals=start.duals[rows])
        )

    def standing(self) -> Standing | None:
        if (inner := self._search.standing()) is None:
            return None
        return inner._replace(point=lambda: self._squares.undo_point(inner.point()))

    def answer(self) -> Answer | None:
        if (inner := self._search.answer()) is None:
            return None
        squares, farkas, improving = self._squares, inner.farkas_ray, inner.improving_ray
        x, duals = squares.undo_point(inner.x), inner.duals
        if farkas is None and improving is None:
            tol, must_stop = self._solves.options.tol, self._solves.monitor.limit_reached
            x, duals = with_lost_digits(squares, x, duals, tol, must_stop)
        return Answer(
            x,
            squares.undo_duals(duals, x),
            inner.memory,
            None if farkas is None else squares.undo_duals(farkas, None),
            None if improving is None else squares.undo_point(improving, is_ray=True),
        )
