"""Which methods can work on a matrix that must stay out of memory, and how they reach it."""

from dataclasses import replace

import numpy as np

from insphere._model.errors import ModelError
from insphere._model.kinds import (
    is_large_mapping,
    is_lazy,
    is_operator,
    kernels_can_read,
    outside_memory,
)
from insphere._model.mapped import row_spans, spooled
from insphere._model.problem import Problem


def is_streamed(problem: Problem, method: str) -> bool:
    """Whether the rows are to be scanned in blocks. A method that would load them is refused."""
    if (kind := outside_memory(problem.A)) is None:
        return False
    height, width = problem.A.shape
    if is_operator(problem.A):
        scanning, in_place = [], ["auto", "halpern"]
    elif is_lazy(problem.A):
        scanning, in_place = ["auto", "sphere"], []
    elif height >= width:
        scanning, in_place = ["auto", "sphere"], ["halpern"]
    else:
        scanning, in_place = [], ["auto", "sphere-dual", "halpern"]
    if method not in scanning + in_place:
        choices = " or ".join(map(repr, scanning + in_place))
        raise ModelError(f"method {method!r} would have to load A, which is {kind}; use {choices}")
    return method in scanning


def readable(problem: Problem) -> Problem:
    """For a method that reads the matrix in place: a float16 or byte-swapped file is converted."""
    A = problem.A
    if not is_large_mapping(A) or kernels_can_read(A.dtype):
        return problem
    dtype = np.float32 if A.dtype.kind == "f" and A.itemsize <= 4 else np.float64
    return replace(problem, A=spooled((A[span] for span in row_spans(A.shape)), A.shape, dtype))
