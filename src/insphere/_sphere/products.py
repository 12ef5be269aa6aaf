"""The products of a line search, each split into parts that a team of threads can share."""

from insphere._rows.stored import multiply_rows, subtract_rows, unsigned
from insphere._rows.vectors import add_multiple, clear, dot
from insphere._runtime.compile import inner, routine
from insphere._runtime.team import PARTS, claim, finish, is_open, parts_for, post, posted, share_of
from insphere._sphere.curvature import STORED, apply_base, merge_batch
from insphere._sphere.quadratic import bend
from insphere._sphere.state import BENT, GRADIENT, LISTED, OWNERS, RATE, SCALE, SIGN, Workspace
from insphere._types import Vector

MULTIPLY, SUBTRACT, APPLY_H, MERGE_H, SCAN, SUM_RESTING = range(6)


@routine
def list_facets(space: Workspace, start: int, stop: int) -> None:
    run = space.run[0]
    for k in range(stop - start):
        space.lists[LISTED, k] = start + k
    run.listed, run.listed_bounds = stop - start, max(run.bounds - start, 0)


@routine
def find_rates(space: Workspace, vector: int) -> None:
    """Set each listed facet's RATE to its normal times this vector."""
    run, facets, lists = space.run[0], space.facets, space.lists
    for k in range(run.listed_bounds):
        facet = unsigned(lists[LISTED, k])
        column = unsigned(lists[OWNERS, facet] + run.width)
        facets[RATE, k] = facets[SIGN, facet] * space.vectors[vector, column]
    run.operand = vector
    share(space, MULTIPLY)


@routine
def sum_pushes(space: Workspace) -> None:
    """Leave in the first row of `sums` minus the listed normals, each times its RATE."""
    run, facets, lists = space.run[0], space.facets, space.lists
    share(space, SUBTRACT)
    for k in range(run.listed_bounds):
        facet = unsigned(lists[LISTED, k])
        column = unsigned(lists[OWNERS, facet] + run.width)
        space.sums[0, column] -= facets[SIGN, facet] * facets[RATE, k]


@inner
def find_bend(space: Workspace, vector: int, factor: float) -> float:
    """Set BENT to Q times this vector, times the factor. Returns its product with the vector."""
    vectors = space.vectors
    if not len(space.quadratic.rows):
        return 0.0
    run, factor = space.run[0], factor / space.run[0].unit
    run.is_concave |= bend(space.quadratic, vectors[SCALE], factor, vectors[vector], vectors[BENT])
    return dot(vectors[vector], vectors[BENT])


@inner
def add_bend(space: Workspace, target: Vector, factor: float) -> None:
    if len(space.quadratic.rows):
        add_multiple(target, factor, space.vectors[BENT])


@routine
def share(space: Workspace, job: int) -> None:
    """Do a job with whatever help there is. Its sum is left in the first row of `sums`."""
    run, board = space.run[0], space.board
    parts = parts_for(run.entries + space.curvature.counts[STORED] ** 2, run.threads)
    if parts == 1:
        do_part(space, job, 0, 1)
        return
    board[PARTS] = parts
    post(board, job)
    while is_open(board):
        part = claim(board)
        if part >= 0:
            do_part(space, posted(board), part, parts)
            finish(board)
    if job == SUBTRACT or job == APPLY_H:  # noqa: SIM109 (a tuple would compile slower)
        add_up(space, parts)


@inner
def add_up(space: Workspace, parts: int) -> None:
    for part in range(1, parts):
        add_multiple(space.sums[0], 1.0, space.sums[part])


@routine
def do_part(space: Workspace, job: int, part: int, parts: int) -> None:
    run, curvature, out = space.run[0], space.curvature, space.sums[part]
    start, stop = share_of(run.listed_bounds, run.listed, part, parts)
    listed, rates = space.lists[LISTED][start:stop], space.facets[RATE][start:stop]
    if job == MULTIPLY:
        multiply_rows(space.normals, listed, space.vectors[run.operand], rates)
    elif job == MERGE_H:
        merge_batch(curvature, part, parts)
    else:
        clear(out)
        if job == SUBTRACT:
            subtract_rows(space.normals, listed, rates, out)
        else:
            apply_base(curvature, space.vectors[GRADIENT], out, part, parts)
