"""Write a problem as free MPS, lined up with the fixed layout where names and numbers fit it."""

import math
from collections.abc import Iterator

import scipy.sparse as sp

from insphere._formats.mps_fields import COMMENT_MARKS
from insphere._formats.mps_ranges import row_statement
from insphere._formats.mps_reader import HEADERS
from insphere._formats.names import WrittenNames
from insphere._formats.numerals import exact, exact_limit
from insphere._formats.quadratic import upper_triangle
from insphere._model.problem import Problem

# Some readers act on these words wherever they stand.
_MPS_RESERVED = HEADERS | {"MAX", "MIN", "DELAYEDROWS", "MODELCUTS", "PWLNAM", "PWLCON"}


def is_safe_in_mps(name: str) -> bool:
    word = name.upper()
    plain = name != "" and " " not in name and name[0] not in COMMENT_MARKS
    return plain and word not in _MPS_RESERVED and "MARKER" not in word.replace("'", " ").split()


def mps_lines(problem: Problem) -> Iterator[str]:
    names = WrittenNames.of(problem, is_safe_in_mps)
    objective, sides, ranges, bounds = map(names.extra, ("obj", "rhs", "rng", "bnd"))
    rows, notes = [], list(names.notes)
    halves = [[name] for name in names.rows]  # the file's rows for each of the problem's
    limits = zip(names.rows, problem.row_lower.tolist(), problem.row_upper.tolist(), strict=True)
    for row, (name, lower, upper) in enumerate(limits):
        if lower <= upper:
            rows.append((name, *row_statement(lower, upper)))
        else:  # no range can cross
            partner, joining = names.second_half(name)
            rows += [(name, "G", lower, None), (partner, "L", upper, None)]
            halves[row].append(partner)
            notes.append(joining)

    yield from (f"*{note}" for note in notes)
    yield "NAME          model"
    if problem.maximize:
        yield from ("OBJSENSE", "    MAX")
    yield from ("ROWS", _line("N", objective))
    yield from (_line(kind, name) for name, kind, _, _ in rows)
    yield "COLUMNS"
    yield from _columns(problem, names.columns, halves, objective)
    yield "RHS"
    if problem.offset:
        yield _line("", sides, objective, exact(-problem.offset))
    yield from (_line("", sides, name, exact_limit(side)) for name, _, side, _ in rows if side)
    if ranged := [_line("", ranges, name, width) for name, _, _, width in rows if width]:
        yield from ("RANGES", *ranged)
    yield "BOUNDS"
    for name, lower, upper in zip(names.columns, problem.col_lower, problem.col_upper, strict=True):
        yield from (_line(kind, bounds, name, value) for kind, value in _bounds(lower, upper))
    for count, (first, second, entry) in enumerate(upper_triangle(problem)):
        if not count:
            yield "QUADOBJ"
        yield _line("", names.columns[first], names.columns[second], exact(entry))
    yield "ENDATA"


def _columns(
    problem: Problem, names: list[str], halves: list[list[str]], objective: str
) -> Iterator[str]:
    matrix = sp.csc_array(problem.A)
    for column, name in enumerate(names):
        span = slice(*matrix.indptr[column : column + 2])
        if problem.c[column] or span.start == span.stop:  # a column exists only by an entry
            yield _line("", name, objective, exact(problem.c[column]))
        for row, value in zip(
            matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True
        ):
            for half in halves[row]:
                yield _line("", name, half, exact(value))


def _bounds(lower: float, upper: float) -> Iterator[tuple[str, str]]:
    if lower == upper:
        yield "FX", exact(lower)
    elif (lower, upper) == (-math.inf, math.inf):
        yield "FR", ""
    else:
        if lower == -math.inf:
            yield "MI", ""
        elif lower != 0 or upper < 0:  # readers disagree on a negative upper bound alone
            yield "LO", exact(lower)
        if upper != math.inf:
            yield "UP", exact(upper)


def _line(kind: str, first: str, second: str = "", number: str = "") -> str:
    return f" {kind:2} {first:8}  {second:8}  {number}".rstrip()
