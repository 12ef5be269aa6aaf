"""A few rows, copied side by side for the inner loops, and the two products with them."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from insphere._compile import inner, kernel
from insphere._crew import share_of
from insphere._model.inputs import Matrix, Vector
from insphere._rows.vectors import dot

Csr: TypeAlias = tuple[NDArray[np.uint64], NDArray[np.uint32], Vector]

NO_SPARSE_ROWS: Csr = (np.zeros(1, np.uint64), np.zeros(0, np.uint32), np.zeros(0))
# Reading an entry through an index takes about as long as reading this many dense ones.
SPARSE_ENTRY_COST = 5


class Block(NamedTuple):
    """Dense rows first, then sparse ones."""

    dense: Vector
    sparse: Csr

    @property
    def cost(self) -> int:
        """The work of one product."""
        return self.dense.size + SPARSE_ENTRY_COST * len(self.sparse[2])

    def times(self, x: Vector) -> Vector:
        out = np.empty(len(self.dense) + len(self.sparse[0]) - 1)
        multiply(self, x, out)
        return out

    def with_unit_rows(self, columns: NDArray[np.intp], signs: Vector) -> "Block":
        """The block with a further row, of one entry, for each of these columns."""
        if not len(columns):
            return self
        starts, old_columns, values = self.sparse
        starts = np.concatenate(
            [starts, starts[-1] + np.arange(1, len(signs) + 1, dtype=np.uint64)]
        )
        all_columns = np.concatenate([old_columns, columns.astype(np.uint32)])
        return Block(self.dense, (starts, all_columns, np.concatenate([values, signs])))


def csr_arrays(matrix: Matrix) -> Csr:
    """Unsigned indices spare the kernels a test for negative ones at every entry."""
    indices = matrix.indices
    columns = indices.view(np.uint32) if indices.itemsize == 4 else indices.astype(np.uint32)
    return matrix.indptr.astype(np.uint64), columns, matrix.data


@kernel
def multiply(block: Block, x: Vector, out: Vector) -> None:
    """out = block @ x."""
    multiply_part(block, x, out, range(len(block.dense)), range(len(block.sparse[0]) - 1))


@kernel
def subtract_rows(block: Block, weights: Vector, out: Vector) -> None:
    """out -= weights @ block."""
    subtract_part(block, weights, out, range(len(block.dense)), range(len(block.sparse[0]) - 1))


@inner
def part_of(block: Block, part: int, parts: int) -> tuple[range, range]:
    """Some of the dense rows, and some of the sparse ones."""
    return share_of(len(block.dense), part, parts), share_of(len(block.sparse[0]) - 1, part, parts)


@inner
def multiply_part(block: Block, x: Vector, out: Vector, full: range, thin: range) -> None:
    dense, (starts, columns, values) = block
    blocked = full.stop - len(full) % 4
    for i in range(full.start, blocked, 4):  # four rows share each load of x
        first = second = third = fourth = 0.0
        for j in range(dense.shape[1]):
            first += dense[i, j] * x[j]
            second += dense[i + 1, j] * x[j]
            third += dense[i + 2, j] * x[j]
            fourth += dense[i + 3, j] * x[j]
        out[i], out[i + 1], out[i + 2], out[i + 3] = first, second, third, fourth
    for i in range(blocked, full.stop):
        out[i] = dot(dense[i], x)
    sparse_out, starts = out[len(dense) + thin.start :], starts[thin.start :]
    for i in range(len(thin)):
        total = 0.0
        for p in range(starts[i], starts[i + 1]):
            total += values[p] * x[columns[p]]
        sparse_out[i] = total


@inner
def subtract_part(block: Block, weights: Vector, out: Vector, full: range, thin: range) -> None:
    dense, (starts, columns, values) = block
    for i in range(full.start, full.stop):
        weight = weights[i]
        if weight != 0:
            for j in range(dense.shape[1]):
                out[j] -= weight * dense[i, j]
    weights, starts = weights[len(dense) + thin.start :], starts[thin.start :]
    for i in range(len(thin)):
        weight = weights[i]
        if weight != 0:
            for p in range(starts[i], starts[i + 1]):
                out[columns[p]] -= weight * values[p]
