"""``insphere centre``."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import click

from insphere._cli.common import (
    MOST_LISTED,
    PATH,
    UNPROVED,
    figure,
    json_option,
    load,
    objective_at,
    reading_options,
    show,
    show_json,
    table,
    tell,
    threads_option,
    time_limit_option,
)
from insphere._cli.pictures import plot_option, require_picture, save_centre
from insphere._cli.progress import COMPILING
from insphere._cli.summary import ALL_IN_JSON
from insphere._driver.monitor import Limits
from insphere._formats.messages import printable
from insphere._formats.names import own_names
from insphere._formats.source import SizeLimits, display_name
from insphere._geometry.centre import Ball
from insphere._geometry.centre import centre as find_centre
from insphere._geometry.errors import Unsettled
from insphere._geometry.path import centre_path
from insphere._model.errors import ModelError
from insphere._model.options import Options
from insphere._model.problem import Problem
from insphere._runtime.compile import on_first_compile

EXAMPLES = """\b
Examples:
  insphere centre model.lp
  insphere centre model.mps --objective 12.5 --json
  insphere centre strip.lp --any
  insphere centre model.lp --plot centre.png

The exit code is 0 for a centre, 1 if the solver could not settle it in time,
and 2 for bad input, which includes an empty or unbounded polytope.
"""


@click.command(epilog=EXAMPLES, short_help="Find the centre of a model's polytope.")
@click.argument("file", metavar="FILE", type=PATH)
@click.option("--objective", type=float, metavar="T", help="Hold the centre's objective at T.")
@click.option("--any", "any_ball", is_flag=True, help="Take any largest ball, even in a strip.")
@json_option
@plot_option
@time_limit_option
@threads_option
@reading_options
@click.pass_context
def centre(
    context: click.Context,
    /,
    file: str,
    objective: float | None,
    any_ball: bool,
    as_json: bool,
    plot_file: str | None,
    time_limit: float | None,
    threads: int | None,
    relax: bool,
    **limits: int,
) -> None:
    """Find the centre of the largest ball that fits within the rows and bounds in FILE.

    Where there are many such balls, it is the centre of the set of their centres.
    With --any it is the first one found, and the polytope may be unbounded.
    """
    Options(time_limit=time_limit, threads=threads)  # refused before a long read
    if plot_file is not None:
        require_picture(plot_file, file)
    problem, doubts = load(file, relax, SizeLimits(**limits))
    for flag, value in (("--objective", objective), ("--plot", plot_file)):
        if value is not None and problem.Q is not None:  # both cut the polytope with a plane
            raise ModelError(
                f"{flag} needs a linear objective, but that of {display_name(file)} is quadratic"
            )
    budget = Limits(time_limit, threads)
    try:
        with on_first_compile(lambda: tell(COMPILING)):
            ball = find_centre(
                problem if problem.Q is None else replace(problem, Q=None),
                objective=objective,
                unique=not any_ball,
                time_limit=time_limit,
                threads=threads,
            )
        fields = _fields(problem, ball)
        if as_json:
            show_json({**fields, "warnings": doubts})
        else:
            show(_lines(fields))
        if plot_file is not None:
            path = centre_path(problem, time_limit=budget.time_left(), threads=threads)
            save_centre(plot_file, problem, ball, path)
    except Unsettled as error:
        tell(f"Error: {error}")
        context.exit(UNPROVED)


def _fields(problem: Problem, ball: Ball) -> dict[str, Any]:
    rows, columns = own_names(problem)
    return {
        "radius": ball.radius,
        "objective": objective_at(problem, ball.centre),
        "centre": dict(zip(columns, ball.centre.tolist(), strict=True)),
        "touching": [rows[row] for row in ball.touching],
        "touching_bounds": [columns[column] for column in ball.touching_bounds],
        **({"message": ball.message} if ball.message else {}),
    }


def _lines(fields: dict[str, Any]) -> Iterator[str]:
    yield f"Radius     {figure(fields['radius'])}"
    yield f"Objective  {figure(fields['objective'])}"
    if "message" in fields:
        yield from ("", printable(fields["message"]))
    for title, rows in (
        ("Centre", [[name, figure(value)] for name, value in fields["centre"].items()]),
        ("Touching rows", [[name] for name in fields["touching"]]),
        ("Touching bounds", [[name] for name in fields["touching_bounds"]]),
    ):
        if rows:
            yield from ("", title, *table(rows[:MOST_LISTED], len(rows), ALL_IN_JSON))
