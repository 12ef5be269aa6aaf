"""Write a problem in the CPLEX LP format, using only what its common readers share."""

import math
import re
from collections.abc import Iterable, Iterator

import scipy.sparse as sp

from insphere._formats.lp_expressions import looks_like_arithmetic
from insphere._formats.lp_tokens import KEYWORDS, UNSUPPORTED
from insphere._formats.names import WrittenNames
from insphere._formats.notes import note
from insphere._formats.numerals import exact, exact_limit
from insphere._formats.quadratic import upper_triangle
from insphere._model.inputs import LARGEST_NUMBER
from insphere._model.problem import Problem

# Lines are broken between terms at this width; some readers refuse long ones.
LINE_WIDTH = 100

# Gurobi takes a bare constant for a variable, Clp changes its sign and GLPK refuses it. So it is
# the cost of a column that is fixed at 1. Gurobi writes the same, and knows it by this name.
CONSTANT_COLUMN = "Constant"

# GLPK refuses all but ASCII, and CPLEX refuses "|".
_NAME = re.compile(r"[A-Za-z_][\w.,()#$%&@!?{}~']*", re.ASCII)
# HiGHS takes "inflow" for infinity. CPLEX takes "e", "e1", "e.x" and "eel" for exponents.
_LIKE_A_NUMBER = re.compile(r"inf|nan|e([\d.e]|$)", re.IGNORECASE)
_GUROBI_KEYWORDS = ("gencons", "g.c.", "scenario")
_LP_RESERVED = {word.split()[0] for word in ("free", *KEYWORDS, *UNSUPPORTED, *_GUROBI_KEYWORDS)}


def is_safe_in_lp(name: str) -> bool:
    if not _NAME.fullmatch(name) or name.lower() in _LP_RESERVED:
        return False
    return not (_LIKE_A_NUMBER.match(name) or looks_like_arithmetic(name))


def lp_lines(problem: Problem) -> Iterator[str]:
    names = WrittenNames.of(problem, is_safe_in_lp)
    yield from (f"\\{text}" for text in names.notes)
    # Every column is listed, zeros too, because first mention sets their order.
    costs = list(map(_term, problem.c.tolist(), names.columns))
    objective, constant = names.extra("obj"), names.extra(CONSTANT_COLUMN)
    if problem.offset:
        costs.append(_term(problem.offset, constant))
        yield f"\\{note('constant', constant, objective)}"
    if products := list(_products(problem, names.columns)):
        costs += ["+ [", products[0].removeprefix("+ "), *products[1:], "] / 2"]
    yield "Maximize" if problem.maximize else "Minimize"
    yield from _wrapped([f"{objective}:", *costs])
    yield "Subject To"
    yield from _rows(problem, names)
    yield "Bounds"
    for name, lower, upper in zip(names.columns, problem.col_lower, problem.col_upper, strict=True):
        if (lower, upper) != (0, math.inf):
            yield f" {_bound(name, lower, upper)}"
    if problem.offset:
        yield f" {_bound(constant, 1, 1)}"
    yield "End"


def _products(problem: Problem, names: list[str]) -> Iterator[str]:
    for first, second, value in upper_triangle(problem):
        product = f"{names[first]} * {names[second]}"
        if first == second:
            yield _term(value, f"{names[first]} ^ 2")
        elif abs(2 * value) < LARGEST_NUMBER:
            yield _term(2 * value, product)
        else:  # their sum would be refused
            yield from [_term(value, product)] * 2


def _rows(problem: Problem, names: WrittenNames) -> Iterator[str]:
    matrix = sp.csr_array(problem.A)
    nothing = [_term(0.0, name) for name in names.columns[:1]]
    for row, name in enumerate(names.rows):
        span = slice(*matrix.indptr[row : row + 2])
        columns = (names.columns[column] for column in matrix.indices[span].tolist())
        terms = list(map(_term, matrix.data[span].tolist(), columns)) or nothing
        first, *others = _sides(problem.row_lower[row], problem.row_upper[row])
        yield from _wrapped([f"{name}:", *terms, first])
        for side in others:  # few readers take a row with two sides
            partner, joining = names.second_half(name)
            yield f"\\{joining}"
            yield from _wrapped([f"{partner}:", *terms, side])


def _sides(lower: float, upper: float) -> list[str]:
    if lower == upper:
        return [f"= {exact(lower)}"]
    if upper == math.inf:
        return [f">= {exact_limit(lower)}"]
    at_most = f"<= {exact(upper)}"
    return [at_most] if lower == -math.inf else [f">= {exact(lower)}", at_most]


def _bound(name: str, lower: float, upper: float) -> str:
    if lower == upper:
        return f"{name} = {exact(lower)}"
    if upper == math.inf:
        return f"{name} free" if lower == -math.inf else f"{name} >= {exact(lower)}"
    return f"{exact(lower)} <= {name} <= {exact(upper)}"


def _term(value: float, name: str) -> str:
    return f"{'-' if value < 0 else '+'} {exact(abs(float(value)))} {name}"


def _wrapped(pieces: Iterable[str]) -> Iterator[str]:
    line = ""
    for piece in pieces:
        if line and len(line) + len(piece) >= LINE_WIDTH:
            yield line
            line = " "
        line += " " + piece
    yield line
