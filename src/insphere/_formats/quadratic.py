"""The objective's Q as a file lists it, entry by entry."""

from array import array
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from insphere._model.problem import Problem


class QuadraticEntries:
    """Entries while they are being read. Those in one place add up."""

    def __init__(self) -> None:
        self.firsts, self.seconds, self.values = array("i"), array("i"), array("d")

    def add(self, first: int, second: int, value: float) -> None:
        self.firsts.append(first)
        self.seconds.append(second)
        self.values.append(value)

    def as_listed(self, width: int) -> Any:
        places = np.asarray(self.firsts), np.asarray(self.seconds)
        return sp.csr_array((np.asarray(self.values), places), shape=(width, width))

    def mirrored(self, width: int) -> Any:
        """Each entry off the diagonal also stands for its mirror image. None if all are 0."""
        if not self.values:
            return None
        listed = self.as_listed(width)
        upper = sp.triu(listed, 1) + sp.tril(listed, -1).T
        whole = sp.csr_array(upper + upper.T + sp.diags_array(listed.diagonal()))
        whole.eliminate_zeros()
        return whole if whole.nnz else None


def upper_triangle(problem: Problem) -> Iterator[tuple[int, int, float]]:
    """The nonzeros of Q on and above its diagonal, row by row. Q is not an operator."""
    if problem.Q is not None:
        upper = sp.csr_array(sp.triu(problem.Q))
        upper.eliminate_zeros()
        upper.sort_indices()
        entries = upper.tocoo()
        yield from zip(*(a.tolist() for a in (entries.row, entries.col, entries.data)), strict=True)
