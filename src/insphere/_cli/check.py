"""``insphere check``."""

from collections.abc import Iterator

import click
import numpy as np

from insphere._cli.audit import Audit, Finding, claims_optimum
from insphere._cli.common import (
    PATH,
    PROVED,
    UNPROVED,
    figure,
    json_option,
    load,
    reading_options,
    show,
    show_json,
    table,
    verdict_style,
)
from insphere._formats.messages import quoted
from insphere._formats.solution import Solution, read_solution
from insphere._formats.source import STANDARD_INPUT, SizeLimits
from insphere._model.options import Options

# Other solvers stop at about 1e-7, by measures of their own.
CHECK_TOL = 1e-6
# What each check holds a computed value against.
_WANTED = {"rows": "limit", "bounds": "limit", "reduced costs": "wanted", "duality gap": "bound"}

EXAMPLES = """\b
Examples:
  insphere check model.mps model.sol
  insphere check model.lp model.sol --tol 1e-9 --json

The exit code is 0 if the solution passes, 1 if it fails or has no point to check,
and 2 for bad input.
"""


@click.command(epilog=EXAMPLES, short_help="Verify a solution file against its model.")
@click.argument("model", type=PATH)
@click.argument("solution_file", metavar="SOLUTION", type=PATH)
@json_option
@click.option(
    "--tol",
    default=CHECK_TOL,
    metavar="T",
    help="The largest error that passes, relative to the row's or column's own size.",
    show_default=True,
)
@reading_options
@click.pass_context
def check(
    context: click.Context,
    /,
    model: str,
    solution_file: str,
    as_json: bool,
    tol: float,
    relax: bool,
    **sizes: int,
) -> None:
    """Verify SOLUTION against MODEL, and name the worst rows and columns.

    SOLUTION is what insphere or HiGHS writes with --solution_file. Its point must meet every
    row and bound. If it claims an optimum and has duals, they must prove it.
    """
    if model == solution_file == STANDARD_INPUT:
        context.fail("Only one of MODEL and SOLUTION can be standard input.")
    Options(tol=tol)  # refuses a bad tolerance
    limits = SizeLimits(**sizes)
    problem, doubts = load(model, relax, limits)
    solution = read_solution(problem, solution_file, limits)
    with np.errstate(all="ignore"):  # an overflow fails its check
        findings = list(Audit(problem, tol).findings(solution))
    verdict, message = _verdict(solution, findings)
    passed = verdict in ("optimal", "feasible")
    if as_json:
        checks = [
            {**finding._asdict(), "worst": [offender._asdict() for offender in finding.worst]}
            for finding in findings
        ]
        answer = {"passed": passed, "verdict": verdict, "message": message, "checks": checks}
        show_json({**answer, "warnings": doubts})
    else:
        headline = verdict_style("Passed:" if passed else "Failed:", passed)
        show([f"{headline} {message}", *_details(findings, tol)])
    context.exit(PROVED if passed else UNPROVED)


def _verdict(solution: Solution, findings: list[Finding]) -> tuple[str, str]:
    status = quoted(solution.status)
    if not findings:
        return "unchecked", f"the file says {status} and has no point, so nothing can be verified."
    if failed := [finding.check for finding in findings if not finding.passed]:
        return "failed", f"there are errors in the {', '.join(failed)}."
    if not claims_optimum(solution):
        return "feasible", f"the point is feasible. Its status, {status}, was not checked."
    if solution.dual is None:
        return "feasible", "the point is feasible. The file has no duals to prove it optimal."
    return "optimal", "the point is feasible, and the duals prove it optimal."


def _details(findings: list[Finding], tol: float) -> Iterator[str]:
    if findings:
        yield from ("", f"Largest relative errors (tolerance {tol:g})")
        outcomes = {True: "ok", False: "too large"}
        yield from table([(f.check, f"{f.error:.1e}", outcomes[f.passed]) for f in findings])
    for finding in findings:
        if finding.worst:
            against = _WANTED.get(finding.check, "stated")
            rows = [
                (name, f"is {figure(value)}", f"{against} {figure(wanted)}", f"error {error:.1e}")
                for name, error, value, wanted in finding.worst
            ]
            yield from ("", f"Worst in the {finding.check}", *table(rows, finding.failures))
