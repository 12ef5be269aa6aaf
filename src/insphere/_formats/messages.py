"""What a reader says about a file: faults that stop it, and doubts that it warns of."""

import re
from collections import Counter
from collections.abc import Callable

# Enough of a name or a line to find it in the file.
QUOTED_LENGTH = 60
SOLVES_ONLY = "insphere solves linear and convex quadratic programs only"
OBJECTIVE_ONLY = "insphere takes quadratic terms only in the objective"
_PLACE_IN_Q = re.compile(r"\bQ\[(\d+), (\d+)\]")


class Fault(Exception):
    """Something unreadable. `open_source` turns it into a ModelError that names the file."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(cause)
        self.line = line


class CutOff(Fault):
    def __init__(self, line: int, missing: str) -> None:
        super().__init__(line, f"the file ends without {missing}, so it may be cut off")


class Doubts:
    """Places where readers disagree. The first of each kind is kept, and the rest are counted."""

    def __init__(self) -> None:
        self._first: dict[str, tuple[int, tuple[str, ...]]] = {}
        self._counts: Counter[str] = Counter()

    def add(self, line: int, template: str, *names: str, count: int = 1) -> None:
        """Each {} of the template stands for one of the names."""
        self._first.setdefault(template, (line, names))
        self._counts[template] += count

    def messages(self, file: str) -> list[str]:
        found = []
        for template, (line, names) in sorted(self._first.items(), key=lambda item: item[1]):
            others = self._counts[template] - 1
            more = f" (and {others:,} more like it)" if others else ""
            found.append(f"{file}, line {line}: {template.format(*map(quoted, names))}{more}")
        return found


def not_linear(line: int, part: str) -> Fault:
    return Fault(line, f"{part} cannot be read: {SOLVES_ONLY}")


def quadratic_row(line: int, detail: str = "") -> Fault:
    return Fault(line, f"a quadratic constraint{detail} cannot be read: {OBJECTIVE_ONLY}")


def naming_columns(message: str, name: Callable[[int], str]) -> str:
    """`Problem` gives a place in Q by numbers, which the model's author never saw."""
    return _PLACE_IN_Q.sub(
        lambda place: f"Q[{', '.join(quoted(name(int(at))) for at in place.groups())}]", message
    )


def printable(text: str) -> str:
    """The text with its control characters escaped, so that it is one harmless line."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def quoted(text: str) -> str:
    ellipsis = "..." if len(text) > QUOTED_LENGTH else ""
    return f"'{printable(text[:QUOTED_LENGTH])}{ellipsis}'"
