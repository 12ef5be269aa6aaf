"""Read a model file of either format."""

import re
import warnings
from collections.abc import Callable

from insphere._formats.draft import SENSES, Draft
from insphere._formats.lp_reader import read_lp
from insphere._formats.messages import SOLVES_ONLY, Fault, quoted
from insphere._formats.mps_reader import OPENING_HEADERS, read_mps
from insphere._formats.source import (
    MAX_BYTES,
    MAX_LINE_LENGTH,
    FilePath,
    SizeLimits,
    Source,
    open_source,
)
from insphere._model.errors import ModelError
from insphere._model.problem import Problem

# More names than this would bury the advice that follows them.
NAMES_SHOWN = 5


def read(
    path: FilePath,
    *,
    relax: bool = False,
    max_bytes: int = MAX_BYTES,
    max_line_length: int = MAX_LINE_LENGTH,
) -> Problem:
    """Read an MPS or CPLEX LP file. The path "-" is standard input.

    The format, the compression (gzip, bzip2 or xz) and the encoding are found from the content.
    The objective may be quadratic, if it is convex for the sense.
    Integer variables are an error, unless `relax` asks to treat them as continuous.
    A file of more than `max_bytes` unpacked, or with a longer line than `max_line_length`,
    is refused. Where readers disagree about a file's meaning, a UserWarning names the line and
    the reading chosen. Whatever cannot be read raises ModelError.
    """
    problem, doubts = read_with_doubts(path, relax, SizeLimits(max_line_length, max_bytes))
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    return problem


def read_with_doubts(path: FilePath, relax: bool, limits: SizeLimits) -> tuple[Problem, list[str]]:
    if relax not in (True, False):
        raise ModelError(f"relax must be True or False, not {relax!r}")
    with open_source(path, limits) as source:
        try:
            problem, draft = _reader_for(source)(source)
        except ModelError as error:  # such as a Q that is not convex, or too large a sum
            raise ModelError(f"{source.name}: {error}") from None
        if draft.integers and not relax:
            raise _integer_fault(draft)
    return problem, draft.doubts.messages(source.name)


def _reader_for(source: Source) -> Callable[[Source], tuple[Problem, Draft]]:
    """The first word after the comments tells the format, whatever the file is called."""
    for line, text in source.lines():
        start = text.lstrip()
        if not start or start[0] in "*$\\":
            continue
        word = re.split(r"[^A-Za-z]", start, maxsplit=1)[0]
        if word.upper() in OPENING_HEADERS:
            return read_mps
        if word.lower() in (*SENSES, "subject", "st"):
            return read_lp
        raise Fault(
            line,
            "expected an MPS file, which begins with NAME or ROWS, or a CPLEX LP file, "
            f"which begins with Minimize or Maximize, but found {quoted(start)}",
        )
    raise Fault(source.last_line, "the file is empty, or has only comments")


def _integer_fault(draft: Draft) -> Fault:
    columns, known = list(draft.integers), draft.column_names()
    names = ", ".join(quoted(known[column]) for column in columns[:NAMES_SHOWN])
    if len(columns) > NAMES_SHOWN:
        names += f" and {len(columns) - NAMES_SHOWN:,} more"
    return Fault(
        min(draft.integers.values()),
        f"the model has integer variables ({names}), and {SOLVES_ONLY}; "
        "to treat them as continuous, pass --relax (in Python, relax=True)",
    )
