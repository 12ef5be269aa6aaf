"""``insphere convert``."""

import click

from insphere._cli.common import PATH, describe_size, load, reading_options, require_output, tell
from insphere._formats.source import SizeLimits
from insphere._formats.writing import write, writer_for

EXAMPLES = """\b
Examples:
  insphere convert model.lp model.mps
  insphere convert --relax integer.mps relaxed.lp.gz
"""


@click.command(epilog=EXAMPLES, short_help="Write a model in the other format.")
@click.argument("source", metavar="IN", type=PATH)
@click.argument("target", metavar="OUT", type=PATH)
@click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors.")
@reading_options
def convert(source: str, target: str, quiet: bool, relax: bool, **limits: int) -> None:
    """Read the model IN and write it to OUT, with every number exact.

    OUT ends in .mps or .lp, and then perhaps in .gz, .bz2 or .xz. IN may be - for standard input.
    """
    writer_for(target)  # refuse a bad name before a long read
    require_output(target, source)
    problem, _ = load(source, relax, SizeLimits(**limits))
    write(problem, target)
    if not quiet:
        tell(f"Wrote {target}: {describe_size(problem)}")
