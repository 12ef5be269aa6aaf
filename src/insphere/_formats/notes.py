"""Comments that let our readers undo what our writers must do for other programs.

A note restores a name, joins the two halves of a range, or turns a fixed column back into the
objective's constant. None can change the feasible set or the objective, so a file means the same
to a reader that skips them.
"""

import json
from typing import Any

import numpy as np

PREFIX = "insphere "
_KINDS = ("row", "column", "range", "constant")


def note(kind: str, written: str, meant: str) -> str:
    """What `meant` is depends on the kind.

    "row" and "column": the true name. "range": the row that this one closes.
    "constant": the objective whose constant this column carries.
    """
    return f"{PREFIX}{kind} {written} {json.dumps(meant)}"


class Notes:
    def __init__(self) -> None:
        self._found: dict[str, dict[str, str]] = {kind: {} for kind in _KINDS}

    def take(self, comment: str) -> None:
        """Any comment that is not a well-formed note is only a comment."""
        if not comment.startswith(PREFIX):
            return
        try:
            _, kind, written, meant = comment.split(maxsplit=3)
            if kind in self._found and meant.startswith('"'):
                self._found[kind][written] = json.loads(meant)
        except ValueError:
            return

    def restore(self, kind: str, names: list[str]) -> list[str]:
        if not self._found[kind]:
            return names
        restored = [self._found[kind].get(name, name) for name in names]
        return restored if len(set(restored)) == len(names) else names

    def constants(self, columns: dict[str, int]) -> list[int]:
        return [columns[name] for name in self._found["constant"] if name in columns]

    def join_ranges(
        self, rows: dict[str, int], matrix: Any, lower: Any, upper: Any, kept: Any
    ) -> None:
        """Fold each noted row into its partner, unless an edit has made them differ."""
        for second_name, first_name in self._found["range"].items():
            first, second = rows.get(first_name), rows.get(second_name)
            if first is None or second is None or first == second:
                continue
            if kept[first] and kept[second] and _same_entries(matrix, first, second):
                lower[first] = max(lower[first], lower[second])
                upper[first] = min(upper[first], upper[second])
                kept[second] = False


def _same_entries(matrix: Any, first: int, second: int) -> bool:
    one, other = (slice(*matrix.indptr[row : row + 2]) for row in (first, second))
    return all(np.array_equal(part[one], part[other]) for part in (matrix.indices, matrix.data))
