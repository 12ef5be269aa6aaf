"""The sphere method on the columns that are likely to leave their bounds.

With thousands of unknowns a search is dear, yet most of them may end on a bound. A short run of
Halpern's iteration tells which. The others are solved for, and any column whose reduced cost calls
for it joins them. This is sifting (Bixby, Gregory, Lustig, Marsten and Shanno).
"""

from collections.abc import Generator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from insphere._halpern.method import halpern
from insphere._model.engine import Candidate, Effort, Engine, Report, cold_start
from insphere._model.kinds import outside_memory
from insphere._model.model import Model
from insphere._rows.rows import Rows, rows_of
from insphere._sphere.methods import sphere
from insphere._types import Indices, Vector

# With fewer unknowns, the guess would cost about as much as it saves.
FEWEST_SIFTED = 600
# With fewer entries than this in a mean row, searches are cheap enough on all the columns.
SHORTEST_SIFTED_ROW = 10
# The columns are copied, so the matrix may be at most this many times the size of H.
MOST_SIFTED_SIZE = 10
# At least this share of the columns must start on a bound, and the guess must leave the second.
STARTING_ON_BOUNDS, LEFT_ON_BOUNDS = 0.5, 0.3
# The guess takes this many passes, or this many times n³ for n unknowns if that is less.
GUESS_PASSES, GUESS_CUBES = 1000, 2
# A column is called for when its reduced cost is this many times the error in the others'.
CLEARLY_WRONG = 10.0
# Poor duals call for nearly all, so at most this share is heeded, or half as many as are free.
MOST_CALLED = 0.08
# Each new run repeats some work, so this many times those called for join, and this share of all.
JOINING, ALWAYS_JOINING = 2, 0.02


def may_sift(model: Model) -> bool:
    height, width = model.A.shape
    if width < FEWEST_SIFTED or model.Q is not None or outside_memory(model.A):
        return False
    is_worthwhile = SHORTEST_SIFTED_ROW * height <= model.A.size <= MOST_SIFTED_SIZE * width**2
    has_aim = model.is_soft or model.c.any()
    starts_on_bounds = _on_bounds(model, cold_start(model).x).mean() >= STARTING_ON_BOUNDS
    return bool(is_worthwhile and has_aim and starts_on_bounds)


def sifted(model: Model, start: Candidate, threads: int) -> Engine:
    rows = rows_of(model.A, threads)
    guess = yield from _guess(model, start, rows)
    if (is_resting := _on_bounds(model, guess.x)).mean() < LEFT_ON_BOUNDS:
        yield from sphere(model, start, threads)
        return
    x = np.where(np.isclose(guess.x, model.col_upper), model.col_upper, model.col_lower)
    x, scale = np.where(is_resting, x, start.x), rows.column_scale()
    free = np.flatnonzero(~is_resting)
    pulls = _pulls(model, x, scale * (model.c - rows.sum_of(*guess.duals)), free)
    own = replace(start, memory=None)
    while True:
        called = min(int((pulls > 0).sum()), max(len(free) / 2, MOST_CALLED * len(x)))
        count = min(int(JOINING * called + ALWAYS_JOINING * len(x)), len(x) - len(free))
        free = np.append(free, np.argsort(-pulls)[:count])
        own = replace(own, x=x[free], inside=None)
        own, pulls = yield from _among(model, rows, scale, x, free, own)


def _among(
    model: Model, rows: Rows, scale: Vector, x: Vector, free: Indices, start: Candidate
) -> Generator[Report, None, tuple[Candidate, Vector]]:
    """Move these columns of x, until another is called for. Returns where the run then stood."""
    for report in sphere(_restricted(model, rows, x, free), start, rows.threads):
        if not isinstance(report, Candidate):
            yield report
            continue
        x[free] = report.x
        yield Candidate(x.copy(), report.duals)
        costs = scale * (model.c - rows.sum_of(*report.duals))
        yield Effort(rows.cost)
        error = np.abs(costs[free]).max(initial=0.0, where=~_on_bounds(model, x)[free])
        if (pulls := _pulls(model, x, costs, free)).max() > CLEARLY_WRONG * error:
            break
    assert isinstance(report, Candidate)  # the sphere method never ends by itself
    return report, pulls


def _guess(model: Model, start: Candidate, rows: Rows) -> Generator[Effort, None, Candidate]:
    left = float(min(GUESS_PASSES * rows.cost, GUESS_CUBES * len(model.c) ** 3))
    for report in halpern(model, start, rows.threads):
        if isinstance(report, Effort):
            left -= report.work
            yield report
        elif isinstance(report, Candidate) and left <= 0:
            return report
    return start


def _on_bounds(model: Model, x: Vector) -> NDArray[np.bool_]:
    return np.isfinite(x) & (np.isclose(x, model.col_lower) | np.isclose(x, model.col_upper))


def _pulls(model: Model, x: Vector, costs: Vector, free: Indices) -> Vector:
    """How hard its reduced cost draws each resting column off its bound."""
    pulls = np.where(x < model.col_upper, -costs, costs * (x > model.col_lower))
    pulls[free] = -np.inf
    return pulls


def _restricted(model: Model, rows: Rows, x: Vector, free: Indices) -> Model:
    resting = x.copy()
    resting[free] = 0.0
    shift = rows.multiply(resting)
    return replace(
        model,
        c=model.c[free],
        A=model.A[:, free] if sp.issparse(model.A) else model.A.take(free, axis=1),
        row_lower=model.row_lower - shift,
        row_upper=model.row_upper - shift,
        col_lower=model.col_lower[free],
        col_upper=model.col_upper[free],
    )
