"""Linear programming by the sphere method, with no matrix inversion or factorisation."""

from insphere._formats import read, write
from insphere._model.errors import ModelError
from insphere._model.problem import Problem
from insphere._model.result import Progress, Result, Status
from insphere._solve import solve
from insphere.adapters._linprog import linprog

__all__ = [
    "ModelError",
    "Problem",
    "Progress",
    "Result",
    "Status",
    "linprog",
    "read",
    "solve",
    "write",
]
