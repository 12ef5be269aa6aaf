"""Linear programming by the sphere method, with no matrix inversion or factorisation."""

from insphere._runtime import startup as _startup  # noqa: F401 (it must come first)

# isort: split
from insphere._conflict.conflict import Conflict, conflict
from insphere._formats import read, write
from insphere._geometry.box import bounding_box
from insphere._geometry.centre import Ball, centre
from insphere._geometry.path import CentrePath, centre_path
from insphere._geometry.redundant import redundant_rows
from insphere._model.errors import ModelError
from insphere._model.problem import Problem
from insphere._model.result import Cuts, Progress, Result, Status
from insphere._outer.again.many import solve_many
from insphere._outer.again.results import Results
from insphere._outer.again.solver import Solver
from insphere._paper.primal_dual import primal_dual
from insphere._ranges.ranges import Ranges, ranges
from insphere._solve import solve
from insphere.adapters._linprog import linprog

__all__ = [
    "Ball",
    "CentrePath",
    "Conflict",
    "Cuts",
    "ModelError",
    "Problem",
    "Progress",
    "Ranges",
    "Result",
    "Results",
    "Solver",
    "Status",
    "bounding_box",
    "centre",
    "centre_path",
    "conflict",
    "linprog",
    "primal_dual",
    "ranges",
    "read",
    "redundant_rows",
    "solve",
    "solve_many",
    "write",
]
