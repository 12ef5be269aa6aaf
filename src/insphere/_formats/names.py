"""Names that every reader takes as names, and nothing else."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from insphere._formats.notes import note
from insphere._formats.source import composed
from insphere._model.problem import Problem, col_name, row_name

# In bytes: the most that Clp reads. CPLEX and Gurobi misread a name of 255, and GLPK refuses more.
LONGEST_NAME = 159
# A replacement keeps this much of the name, which leaves room for a prefix and a count.
_KEPT_LENGTH = 140


def unused_name(wish: str, taken: set[str]) -> str:
    """The wish, with a number added if it is taken. The result is then taken too."""
    name, count = wish, len(taken)
    while name in taken:
        name, count = f"{wish}_{count}", count + 1
    taken.add(name)
    return name


def own_names(problem: Problem) -> tuple[list[str], list[str]]:
    """The names of the rows, and of the columns."""
    height, width = problem.A.shape
    rows = [row_name(problem, row) for row in range(height)]
    return rows, [col_name(problem, column) for column in range(width)]


@dataclass(frozen=True)
class WrittenNames:
    """A problem's names as they go into a file."""

    rows: list[str]
    columns: list[str]
    notes: list[str]
    _taken: set[str]

    @classmethod
    def of(cls, problem: Problem, is_safe: Callable[[str], bool]) -> "WrittenNames":
        rows, columns = own_names(problem)
        taken = {*rows, *columns}

        def written(name: str) -> str:
            survives = name.isprintable() and name == composed(name)
            if survives and len(name.encode()) <= LONGEST_NAME and is_safe(name):
                return name
            plain = re.sub(r"[^A-Za-z0-9]", "_", name[:_KEPT_LENGTH])
            return unused_name(plain if is_safe(plain) else f"_{plain}", taken)

        new_rows, new_columns = list(map(written, rows)), list(map(written, columns))
        notes = [*_notes("row", new_rows, rows), *_notes("column", new_columns, columns)]
        return cls(new_rows, new_columns, notes, taken)

    def extra(self, wish: str) -> str:
        """A name for something of the file's own, such as the objective."""
        return unused_name(wish if len(wish.encode()) < _KEPT_LENGTH else "_", self._taken)

    def second_half(self, row: str) -> tuple[str, str]:
        """The name of a new row for this one's upper limit, and the note that joins them again."""
        name = self.extra(f"{row}_upper")
        return name, note("range", name, row)


def _notes(kind: str, written: list[str], meant: list[str]) -> Iterator[str]:
    return (note(kind, new, old) for new, old in zip(written, meant, strict=True) if new != old)
