"""The iteration log as plain lines."""

import sys
from typing import TextIO

from insphere._model.result import Record

HEADER = (
    f"{'iter':>5}  {'objective':>18}  {'bound':>18}  {'radius':>8}  "
    f"{'feasible':>8}  {'seconds':>8}  method"
)
# Every early iteration gets a line. Later ones get one at most this often, in seconds.
EARLY_ITERATIONS = 30
LINE_INTERVAL = 0.5


def format_line(record: Record) -> str:
    radius = f"{record.radius:.1e}" if record.radius else "-"
    return (
        f"{record.iteration:>5}  {record.objective:>18.10e}  {record.bound:>18.10e}  {radius:>8}  "
        f"{'yes' if record.feasible else 'no':>8}  {record.seconds:>8.2f}  {record.method}"
    )


class Log:
    """Call it with each iteration's record. It writes to standard error unless told otherwise."""

    def __init__(self, stream: TextIO | None = None) -> None:
        self._stream = stream
        self._last_line_at: float | None = None

    def __call__(self, record: Record) -> None:
        if self._last_line_at is None:
            self.write(HEADER)
        elif (
            record.iteration > EARLY_ITERATIONS
            and record.seconds < self._last_line_at + LINE_INTERVAL
        ):
            return
        self._last_line_at = record.seconds
        self.write(format_line(record))

    def write(self, line: str) -> None:
        print(line, file=self._stream or sys.stderr, flush=True)
