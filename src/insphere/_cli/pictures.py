"""``--plot``: pictures as files. Matplotlib is imported only when one is asked for."""

import io
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click

from insphere import plot
from insphere._cli.common import PATH, require_output, tell
from insphere._formats.messages import printable
from insphere._geometry.centre import Ball
from insphere._geometry.outline import Outline
from insphere._geometry.path import CentrePath
from insphere._geometry.recording import record_run
from insphere._model.errors import ModelError
from insphere._model.problem import Problem
from insphere._model.result import Result

SUFFIXES = ".png", ".svg", ".pdf"
PANEL_INCHES, DOTS_PER_INCH = (6.0, 5.0), 120

plot_option = click.option(
    "--plot", "plot_file", type=PATH, help=f"Draw a picture ({', '.join(SUFFIXES)})."
)


def require_picture(path: str, model_path: str) -> None:
    """Find the obstacles before the work that is to be drawn."""
    if Path(path).suffix.lower() not in SUFFIXES:
        raise ModelError(
            f"cannot write {printable(path)}: a picture's name ends in {', '.join(SUFFIXES)}"
        )
    require_output(path, model_path)
    try:
        from insphere._geometry import drawing  # noqa: F401
    except ImportError as error:
        raise ModelError(str(error)) from None


def save_solve(path: str, problem: Problem, result: Result, options: dict[str, Any]) -> None:
    from insphere._geometry.drawing import draw_run

    if len(problem.c) != 2 or problem.Q is not None:
        if len(problem.c) == 2:
            tell("The picture leaves out the polygon, which needs a linear objective.")
        _save(path, [partial(plot.convergence, result)])
        return
    # `auto` may presolve so small a model away, and leave no balls. So both panels show a new run.
    chosen = {name: value for name, value in options.items() if (name, value) != ("method", "auto")}
    run = record_run(problem, chosen)
    _save(
        path, [partial(draw_run, problem=problem, run=run), partial(plot.convergence, run.result)]
    )


def save_centre(path: str, problem: Problem, ball: Ball, centres: CentrePath) -> None:
    panels: list[Callable[..., object]] = [partial(plot.path, centres)]
    if len(problem.c) == 2:
        panels.insert(0, partial(_draw_centre, problem, ball, centres))
    _save(path, panels)


def _draw_centre(problem: Problem, ball: Ball, centres: CentrePath, ax: Any) -> None:
    from insphere._geometry import drawing

    outline = Outline(problem, centres.centres)
    drawing.draw_polygon(ax, outline)
    drawing.draw_balls(ax, outline, [ball.centre])
    ax.plot(*centres.centres.T, ".--", color=drawing.ORANGE, label="path of centres")
    drawing.draw_point(ax, ball.centre, "centre", "o")
    drawing.name_axes(ax, problem)


def _save(path: str, panels: Sequence[Callable[..., object]]) -> None:
    from insphere._geometry.drawing import Figure

    width, height = PANEL_INCHES
    figure = Figure(figsize=(width * len(panels), height), layout="constrained")
    for place, panel in enumerate(panels, 1):
        panel(ax=figure.add_subplot(1, len(panels), place))
    picture = io.BytesIO()  # so that a failure to draw leaves an earlier file as it was
    figure.savefig(picture, format=Path(path).suffix[1:].lower(), dpi=DOTS_PER_INCH)
    try:
        Path(path).write_bytes(picture.getvalue())
    except OSError as error:
        raise ModelError(f"cannot write {printable(path)}: {error.strerror}") from None
