"""What the subcommands share: exit codes, reading the model, and the two output streams."""

import json
import math
import os
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import click

from insphere._formats.atomic import require_writable
from insphere._formats.messages import printable
from insphere._formats.reading import read_with_doubts
from insphere._formats.source import MAX_BYTES, MAX_LINE_LENGTH, SizeLimits
from insphere._model.errors import ModelError
from insphere._model.model import minimising, sense
from insphere._model.problem import Problem
from insphere._types import Vector

Command = TypeVar("Command", bound=Callable[..., Any])

PROVED, UNPROVED, BAD_INPUT = 0, 1, 2
# A table of this many lines can be taken in at a glance.
MOST_LISTED = 12
# The readers and writers judge paths themselves, with the same messages as in Python.
PATH = click.Path(readable=False, allow_dash=True)

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
time_limit_option = click.option(
    "--time-limit", "--time_limit", type=float, metavar="S", help="Stop after S seconds."
)
threads_option = click.option("--threads", type=int, metavar="N", help="Use at most N threads.")


def reading_options(command: Command) -> Command:
    """Adds the parameters `relax`, `max_bytes` and `max_line_length`."""
    for flag, default, what in (
        ("--max-line-length", MAX_LINE_LENGTH, "a line of more than N characters"),
        ("--max-bytes", MAX_BYTES, "a file of more than N bytes, unpacked"),
    ):
        text = f"Refuse {what}.  [default: {default}]"
        command = click.option(flag, type=int, default=default, metavar="N", help=text)(command)
    relax = click.option("--relax", is_flag=True, help="Treat integer variables as continuous.")
    return relax(command)


def load(path: str, relax: bool, limits: SizeLimits) -> tuple[Problem, list[str]]:
    """The model, and the warnings about its file, which are also shown."""
    problem, doubts = read_with_doubts(path, relax, limits)
    for doubt in doubts:
        tell(f"Warning: {doubt}")
    return problem, doubts


def require_output(path: str, model_path: str) -> None:
    require_writable(path)
    if os.path.isfile(path) and os.path.isfile(model_path) and os.path.samefile(path, model_path):
        raise ModelError(f"{printable(path)} is the model's own file; write to another")


def describe_size(problem: Problem) -> str:
    rows, columns = problem.A.shape
    counts = ((rows, "row"), (columns, "column"), (problem.A.nnz, "nonzero"))
    size = ", ".join(counted(*count) for count in counts)
    return size if problem.Q is None else f"{size}, quadratic objective"


def objective_at(problem: Problem, x: Vector) -> float:
    """A problem from a file has no soft rows to add to it."""
    return sense(problem) * minimising(problem).value(x) + problem.offset


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def figure(value: float) -> str:
    """Twelve digits: all that a solve's tolerance can mean, and none of the rounding."""
    return f"{value + 0.0:.12g}"


def brief(value: float) -> str:
    """Eight digits, so that a name and four figures fit a line."""
    return f"{value + 0.0:.8g}"


def tell(message: str) -> None:
    """Anything that is not the answer goes to standard error."""
    click.echo(printable(message), err=True)


def show(lines: Iterable[str]) -> None:
    click.echo("\n".join(lines), color=False if os.environ.get("NO_COLOR") else None)


def verdict_style(text: str, good: bool) -> str:
    """Click drops the colour when the output is not a terminal."""
    return click.style(text, fg="green" if good else "yellow", bold=True)


def table(rows: Sequence[Sequence[str]], total: int = 0, rest: str = "") -> list[str]:
    """Aligned lines. If there are `total` rows and these are not all, a last line says so."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
    if total > len(rows):
        lines.append(f"  ... and {total - len(rows):,} more{rest}")
    return lines


def show_json(answer: dict[str, Any]) -> None:
    click.echo(json.dumps(_finite(answer), allow_nan=False))


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
