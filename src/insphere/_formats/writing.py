"""Write a model file of either format."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from insphere._formats.atomic import PACKERS, write_lines
from insphere._formats.lp_writer import lp_lines
from insphere._formats.messages import printable
from insphere._formats.mps_writer import mps_lines
from insphere._formats.source import FilePath, checked_path
from insphere._model.errors import ModelError
from insphere._model.kinds import is_operator
from insphere._model.problem import Problem, require_problem
from insphere._model.quadratic import spelt_out
from insphere._transforms.expand import expanded

_WRITERS = {".mps": mps_lines, ".lp": lp_lines}


def write(problem: Problem, path: FilePath) -> None:
    """Write an MPS or CPLEX LP file, as the path ends in .mps or .lp.

    A further .gz, .bz2 or .xz compresses it. `read` gives back the same numbers and names.
    A name that other programs would misread is replaced, and kept in a comment.
    Neither format has soft rows, so each soft side gets a helper column, after all the others.
    An operator Q is written entry by entry, at one product for each column.
    If writing fails, ModelError is raised and any earlier file at the path is unchanged.
    """
    require_problem("write", problem)
    writer = writer_for(path)
    if is_operator(problem.Q):
        problem = replace(problem, Q=spelt_out(problem.Q))
    write_lines(path, writer(expanded(problem)))


def writer_for(path: FilePath) -> Callable[[Problem], Iterator[str]]:
    target = checked_path(path)
    name = target.stem if target.suffix.lower() in PACKERS else target.name
    for ending, writer in _WRITERS.items():
        if name.lower().endswith(ending):
            return writer
    raise ModelError(
        f"cannot tell which format to write to {printable(str(target))}: "
        f"end its name in {' or '.join(_WRITERS)}, perhaps followed by one of {', '.join(PACKERS)}"
    )
