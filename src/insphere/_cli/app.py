"""The command group, and how failures reach the user."""

import io
import os
import sys
from typing import Any

import click

from insphere._cli.centre import centre
from insphere._cli.check import check
from insphere._cli.common import BAD_INPUT, UNPROVED, tell
from insphere._cli.compile import compile_ahead
from insphere._cli.convert import convert
from insphere._cli.solve import solve
from insphere._model.errors import ModelError
from insphere._runtime.startup import end_startup

EXAMPLES = """\b
Examples:
  insphere solve model.mps
  insphere solve model.lp --json > answer.json
  insphere solve model.mps.gz --time-limit 60 --solution-file model.sol
  insphere centre model.lp --plot centre.png
  insphere check model.mps.gz model.sol
  insphere convert model.lp model.mps

For a command's options, run: insphere COMMAND --help
"""


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the code page
        try:
            end_startup()
            return super().invoke(ctx)
        except ModelError as error:
            tell(f"Error: {error}")
            ctx.exit(BAD_INPUT)
        except MemoryError:
            tell("Error: there is not enough memory for this model")
            ctx.exit(BAD_INPUT)
        except KeyboardInterrupt:
            tell("Interrupted.")
            ctx.exit(UNPROVED)

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0] not in self.commands and os.path.isfile(args[0]):
            ctx.fail(f"A command must come first, as in: insphere solve {args[0]!r}")
        return super().resolve_command(ctx, args)


@click.group(
    cls=_Commands,
    commands=[solve, centre, check, convert, compile_ahead],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog=EXAMPLES,
)
@click.version_option(package_name="insphere", message="insphere %(version)s")
def main() -> None:
    """Solve linear programs from MPS and CPLEX LP files, without factorising a matrix."""
