"""Solution files, in the layout that HiGHS writes by default."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from insphere._formats.atomic import write_lines
from insphere._formats.lp_writer import CONSTANT_COLUMN, is_safe_in_lp
from insphere._formats.messages import CutOff, Fault, printable, quoted
from insphere._formats.mps_writer import is_safe_in_mps
from insphere._formats.names import WrittenNames, own_names, unused_name
from insphere._formats.numerals import exact, parse_coefficient
from insphere._formats.source import FilePath, SizeLimits, Source, composed, open_source
from insphere._model.problem import Problem
from insphere._model.result import Result, Status
from insphere._types import Vector

STATUS_WORDS = {
    Status.optimal: "Optimal",
    Status.infeasible: "Infeasible",
    Status.unbounded: "Unbounded",
    Status.time_limit: "Time limit reached",
    Status.iteration_limit: "Iteration limit reached",
    Status.interrupted: "Interrupted by user",
    Status.stalled: "Unknown",
}
_STATUS, _PRIMAL, _DUAL = "Model status", "# Primal solution values", "# Dual solution values"
_HEADINGS = {"row": "# Rows", "column": "# Columns"}


class Values(NamedTuple):
    """One number for each column and each row, in the model's order."""

    columns: Vector
    rows: Vector


@dataclass(frozen=True)
class Solution:
    """What a solution file claims."""

    status: str
    objective: float | None
    primal: Values | None  # the point, and the rows' activities
    dual: Values | None  # the reduced costs, and the rows' duals


def write_solution(problem: Problem, result: Result, path: FilePath) -> None:
    write_lines(path, _solution_lines(problem, result))


def read_solution(problem: Problem, path: FilePath, limits: SizeLimits) -> Solution:
    with open_source(path, limits) as source:
        return _SolutionReader(problem, source).read()


def _solution_lines(problem: Problem, result: Result) -> Iterator[str]:
    rows, columns = map(_one_word_each, own_names(problem))

    def block(values: Values) -> Iterator[str]:
        for kind, names, numbers in (
            ("column", columns, values.columns),
            ("row", rows, values.rows),
        ):
            yield f"{_HEADINGS[kind]} {len(names)}"
            yield from (f"{name} {exact(v)}" for name, v in zip(names, numbers, strict=True))

    yield from (_STATUS, STATUS_WORDS[result.status], "", _PRIMAL)
    if result.status is Status.infeasible:
        yield "None"
    else:
        yield "Feasible" if result.feasible else "Infeasible"
        yield f"Objective {exact(result.objective)}"
        yield from block(Values(result.x, problem.A @ result.x))
    yield from ("", _DUAL)
    if result.status is Status.optimal:
        yield "Feasible"
        yield from block(Values(result.reduced_costs, result.row_duals))
    else:
        yield "None"
    # HiGHS 1.12 changed the heading of the basis, and no heading suits both. Every version accepts
    # a file that ends here, if not even a blank line follows.


def _one_word_each(names: list[str]) -> list[str]:
    """Like HiGHS, put underscores for spaces: readers of this layout split lines at them."""
    taken = set(names)
    words = (composed(printable(name)).replace(" ", "_") or "_" for name in names)
    return [
        name if word == name else unused_name(word, taken)
        for name, word in zip(names, words, strict=True)
    ]


class _SolutionReader:
    def __init__(self, problem: Problem, source: Source) -> None:
        self._problem, self._last_line = problem, source.last_line
        self._lines = ((line, text.strip()) for line, text in source.lines() if text.strip())
        self._line, self._text = 0, ""

    def read(self) -> Solution:
        self._expect(_STATUS)
        status = self._next("a status")
        self._expect(_PRIMAL)
        objective = primal = dual = None
        if self._has_values():
            # A solution of an integer program has further figures here.
            while not self._next(_HEADINGS["column"]).startswith("#"):
                if self._text.split()[0] == "Objective":
                    objective = self._entry()[1]
            primal = self._values()
        self._expect(_DUAL)
        if self._has_values():
            self._next(_HEADINGS["column"])
            dual = self._values()
        return Solution(status, objective, primal, dual)

    def _next(self, needed: str) -> str:
        found = next(self._lines, None)
        if found is None:
            raise CutOff(self._last_line, needed)
        self._line, self._text = found
        return self._text

    def _expect(self, *choices: str) -> str:
        wanted = " or ".join(map(quoted, choices))
        if self._next(wanted) not in choices:
            raise self._unexpected(wanted)
        return self._text

    def _has_values(self) -> bool:
        return self._expect("Feasible", "Infeasible", "None") != "None"

    def _values(self) -> Values:
        columns = self._block("column", len(self._problem.c))
        self._next(_HEADINGS["row"])
        return Values(columns, self._block("row", len(self._problem.row_lower)))

    def _block(self, kind: str, needed: int) -> Vector:
        heading, _, count = self._text.rpartition(" ")
        if heading.strip() != _HEADINGS[kind] or not count.isdecimal():
            raise self._unexpected(f"{quoted(_HEADINGS[kind])} and their number")
        # To other programs, the objective's constant in our LP file is one more column.
        spare = kind == "column" and self._problem.offset != 0
        if count not in (str(needed), str(needed + spare)):
            raise Fault(self._line, f"the solution has {count} {kind}s, but the model has {needed}")
        lines, values = {}, np.empty(int(count))
        for index in range(len(values)):
            self._next(f"all its {kind}s")
            name, values[index] = self._entry()
            if name in lines:
                raise Fault(self._line, f"{kind} {quoted(name)} appears twice")
            lines[name] = self._line
        return values[self._order(kind, lines)]

    def _entry(self) -> tuple[str, float]:
        parts = self._text.rsplit(None, 1)
        if len(parts) != 2:
            raise self._unexpected("a name and a number")
        return parts[0], parse_coefficient(parts[1], self._line)

    def _order(self, kind: str, lines: dict[str, int]) -> list[int]:
        """Where each of the model's rows or columns stands in the file."""
        place = {name: index for index, name in enumerate(lines)}
        own = own_names(self._problem)[kind == "column"]
        for names in _spellings(self._problem, kind):
            # An earlier release kept some of the names that are now replaced.
            found = [old if old in place else new for old, new in zip(own, names, strict=True)]
            left = place.keys() - found
            if place.keys() >= set(found) and all(
                name.startswith(CONSTANT_COLUMN) for name in left
            ):
                return [place[name] for name in found]
        if kind == "row":  # each program has its own names for rows that the model leaves unnamed
            return list(range(len(lines)))
        known = set(_one_word_each(own))
        stranger = next(name for name in lines if name not in known)
        raise Fault(lines[stranger], f"the model has no column {quoted(stranger)}")

    def _unexpected(self, wanted: str) -> Fault:
        return Fault(
            self._line,
            f"expected {wanted}, as in a HiGHS solution file of style 0, "
            f"but found {quoted(self._text)}",
        )


def _spellings(problem: Problem, kind: str) -> Iterator[list[str]]:
    """What the model's names become in a solution file or a written model."""
    yield _one_word_each(own_names(problem)[kind == "column"])
    for is_safe in (is_safe_in_mps, is_safe_in_lp):
        written = WrittenNames.of(problem, is_safe)
        yield written.columns if kind == "column" else written.rows
