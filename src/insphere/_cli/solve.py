"""``insphere solve``."""

from typing import Any

import click

from insphere import _solve
from insphere._cli.common import (
    PATH,
    PROVED,
    UNPROVED,
    describe_size,
    json_option,
    load,
    reading_options,
    require_output,
    show,
    show_json,
    tell,
    threads_option,
    time_limit_option,
)
from insphere._cli.pictures import plot_option, require_picture, save_solve
from insphere._cli.prices import Prices, price_lines
from insphere._cli.progress import noting_compiles, watching
from insphere._cli.ranging import Ranging, range_fields, range_lines
from insphere._cli.summary import result_fields, result_lines
from insphere._conflict.conflict import Conflict, shortened
from insphere._driver.monitor import Limits
from insphere._formats.solution import write_solution
from insphere._formats.source import STANDARD_INPUT, SizeLimits, display_name
from insphere._model.options import DEFAULT_TOL, METHODS, Options
from insphere._model.problem import Problem
from insphere._model.result import VERDICTS, Result, Status

# Shortening a conflict may take as long as the solve did, and this many seconds in any case.
CONFLICT_SECONDS = 5.0
# The ranges of up to this many rows and columns come with no wait to explain.
RANGED_AT_ONCE = 100

EXAMPLES = """\b
Examples:
  insphere solve model.mps
  insphere solve model.lp --json > answer.json
  insphere solve model.mps.gz --time-limit 60 --solution-file model.sol
  insphere solve plan.lp --vertex --ranges
  make-model | insphere solve - --quiet

The exit code is 0 for optimal, infeasible or unbounded, 1 for any other status,
and 2 for bad input.
"""


@click.command(epilog=EXAMPLES, short_help="Solve a model.")
@click.argument("file", required=False, metavar="FILE", type=PATH)
@json_option
@click.option(
    "--solution-file", "--solution_file", type=PATH, help="Write the solution, in HiGHS's layout."
)
@plot_option
@click.option("-q", "--quiet", is_flag=True, help="Show no progress, only the result.")
@click.option(
    "--method",
    type=click.Choice(METHODS),
    default=Options.method,
    metavar="NAME",
    help=f"One of {', '.join(METHODS)}.",
    show_default=True,
)
@click.option(
    "--tol",
    default=DEFAULT_TOL,
    metavar="T",
    help="The tolerance for each row, bound and reduced cost, and the gap.",
    show_default=True,
)
@time_limit_option
@click.option("--max-iterations", type=int, metavar="N", help="Stop after N iterations.")
@threads_option
@click.option("--no-presolve", is_flag=True, help="Solve the model without simplifying it first.")
@click.option("--vertex", is_flag=True, help="Where many points are optimal, return a vertex.")
@click.option(
    "--ranges", "with_ranges", is_flag=True, help="Show how far each cost and limit can move."
)
@reading_options
@click.option("--model-file", "--model_file", type=PATH, help="Another way to give FILE.")
@click.pass_context
def solve(
    context: click.Context,
    /,
    file: str | None,
    model_file: str | None,
    as_json: bool,
    solution_file: str | None,
    plot_file: str | None,
    quiet: bool,
    no_presolve: bool,
    with_ranges: bool,
    relax: bool,
    max_bytes: int,
    max_line_length: int,
    **options: Any,
) -> None:
    """Solve the linear or convex quadratic program in FILE.

    FILE is in the MPS or CPLEX LP format, perhaps compressed; - is standard input.
    Ctrl-C stops the solve, and the best point so far is still printed and written.
    """
    paths = [path for path in (file, model_file) if path is not None]
    if len(paths) != 1:
        context.fail("Give one model, as FILE or with --model-file.")
    if solution_file == STANDARD_INPUT:
        context.fail("--solution-file needs a file; for the answer on standard output, use --json.")
    # Refuse bad options before a long read, and a bad path before a long solve.
    Options(**options)
    if solution_file is not None:
        require_output(solution_file, paths[0])
    if plot_file is not None:
        require_picture(plot_file, paths[0])

    problem, doubts = load(paths[0], relax, SizeLimits(max_line_length, max_bytes))
    if not quiet:
        sense = "maximize" if problem.maximize else "minimize"
        tell(f"{display_name(paths[0])}: {sense}, {describe_size(problem)}")
    with watching(quiet) as callback:
        if plot_file is not None and callback is None:
            callback = _unwatched
        result = _solve.solve(problem, callback=callback, presolve=not no_presolve, **options)
        conflict = _conflict(problem, result, options["time_limit"], options["threads"])
        has_prices = result.status is Status.optimal and (with_ranges or not as_json)
        prices = Prices.of(problem, result) if has_prices else None

    try:
        if solution_file is not None:
            write_solution(problem, result, solution_file)
    finally:  # a full disk must not cost the answer
        if as_json:
            fields = result_fields(problem, result, conflict)
            if with_ranges:
                fields |= range_fields(problem, prices, _ranging(problem, result, quiet, options))
            show_json({**fields, "warnings": doubts})
        else:
            rows = () if prices is None else price_lines(problem, prices)
            show([*result_lines(problem, result, conflict), *rows])
            if with_ranges:  # after the answer, since they can take far longer
                ranging = _ranging(problem, result, quiet, options)
                show(range_lines(problem, result, prices, ranging))
    if plot_file is not None:
        save_solve(plot_file, problem, result, {**options, "presolve": not no_presolve})
    context.exit(PROVED if result.status in VERDICTS else UNPROVED)


def _unwatched(_: object) -> None:
    """Without some callback, a small model is solved in one step and has no history to draw."""


def _ranging(problem: Problem, result: Result, quiet: bool, options: dict[str, Any]) -> Ranging:
    if (seconds := options["time_limit"]) is not None:
        seconds = max(0.0, seconds - result.seconds)
    may_wait = result.status is Status.optimal and problem.Q is None
    if may_wait and not quiet and sum(problem.A.shape) > RANGED_AT_ONCE:
        tell("Finding the ranges. Ctrl-C or --time-limit keeps those found so far.")
    with noting_compiles(quiet):
        return Ranging.of(problem, result, Limits(seconds, options["threads"]))


def _conflict(
    problem: Problem, result: Result, time_limit: float | None, threads: int | None
) -> Conflict | None:
    if result.status is not Status.infeasible or result.ray is None:
        return None
    seconds = max(CONFLICT_SECONDS, result.seconds)
    if time_limit is not None:
        seconds = min(seconds, max(0.0, time_limit - result.seconds))
    return shortened(problem, result.ray, Limits(seconds, threads))
