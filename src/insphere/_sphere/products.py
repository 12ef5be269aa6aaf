"""The products of a line search, each split into parts that a crew of threads can share."""

from typing import NamedTuple

import numpy as np

from insphere._compile import inner, kernel
from insphere._crew import DISMISSED, PARTS, claim, finish, is_open, post, posted
from insphere._model.inputs import Indices, Vector
from insphere._rows.block import Block, multiply_part, part_of, subtract_part
from insphere._rows.vectors import add_multiple, clear
from insphere._sphere.curvature import Curvature, apply_base, fold

RATES, PUSH, BEND, FOLD = range(4)


class Workshop(NamedTuple):
    """What the jobs read and write."""

    board: Indices
    normals: Block
    curvature: Curvature
    gradient: Vector
    direction: Vector
    per_facet: Vector  # RATES writes normals @ direction here, and PUSH reads its weights
    sums: Vector  # a row for each part: of -weights @ normals for PUSH, base @ gradient for BEND

    @classmethod
    def make(cls, board: Indices, normals: Block, curvature: Curvature, facets: int) -> "Workshop":
        vectors = np.zeros((2 + board[PARTS], curvature.steps.shape[1]))
        return cls(board, normals, curvature, vectors[0], vectors[1], np.zeros(facets), vectors[2:])


@inner
def run(shop: Workshop, job: int) -> None:
    """Do a job with whatever help there is. Its sum is left in the first row of `sums`."""
    post(shop.board, job)
    while is_open(shop.board):
        _take_part(shop)
    if job == PUSH or job == BEND:  # noqa: SIM109 (a tuple would compile slower)
        for part in range(1, len(shop.sums)):
            add_multiple(shop.sums[0], 1.0, shop.sums[part])


@kernel
def serve(shop: Workshop) -> None:
    while posted(shop.board) != DISMISSED:
        if is_open(shop.board):
            _take_part(shop)


@inner
def _take_part(shop: Workshop) -> None:
    part, parts = claim(shop.board), len(shop.sums)
    if part < 0:
        return
    job, out = posted(shop.board), shop.sums[part]
    full, thin = part_of(shop.normals, part, parts)
    if job == RATES:
        multiply_part(shop.normals, shop.direction, shop.per_facet, full, thin)
    elif job == PUSH:
        clear(out)
        subtract_part(shop.normals, shop.per_facet, out, full, thin)
    elif job == BEND:
        clear(out)
        apply_base(shop.curvature.base, shop.gradient, out, part, parts)
    else:
        fold(shop.curvature, part, parts)
    finish(shop.board)
