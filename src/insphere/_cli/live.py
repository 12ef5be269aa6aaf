"""The figures of a running solve, redrawn in place."""

import math
import time
from typing import Self

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from insphere._model.result import Record

# Often enough to look alive; each drawing takes time from the solve.
DRAWINGS_PER_SECOND = 5


class LiveProgress:
    """Rich draws from its own thread, so the clock runs even during a long iteration."""

    def __init__(self) -> None:
        self._record: Record | None = None
        self._began = time.monotonic()
        console = Console(stderr=True)
        self._spinner = Spinner("dots" if console.encoding.startswith("utf") else "line")
        self._live = Live(
            console=console,
            get_renderable=self._draw,
            refresh_per_second=DRAWINGS_PER_SECOND,
            transient=True,
            redirect_stdout=False,
        )

    def __enter__(self) -> Self:
        self._live.start(refresh=True)
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def update(self, record: Record) -> None:
        self._record = record

    def announce(self, message: str) -> None:
        self._live.console.print(Text(message, style="dim"))

    def _draw(self) -> RenderableType:
        record, seconds = self._record, f"{time.monotonic() - self._began:.1f} s"
        if record is None:
            self._spinner.text = Text(f"Starting, {seconds}")
            return self._spinner
        point = "feasible" if record.feasible else "not feasible yet"
        self._spinner.text = Text(
            f"{record.method}, iteration {record.iteration:,}, {point} (Ctrl-C to stop)"
        )
        figures = {
            "objective": f"{record.objective:.9e}",
            "bound": f"{record.bound:.9e}" if math.isfinite(record.bound) else "-",
            "gap": _gap(record),
            "radius": f"{record.radius:.1e}" if record.radius else "-",
            "time": seconds,
        }
        table = Table(*figures, box=None, header_style="dim", padding=(0, 0, 0, 2))
        table.add_row(*figures.values())
        return Group(self._spinner, table)


def _gap(record: Record) -> str:
    """Relative to the objective. It means nothing until the point is feasible."""
    gap = abs(record.objective - record.bound) / (1 + abs(record.objective))
    return f"{gap:.1e}" if record.feasible and math.isfinite(gap) else "-"
