"""Pictures of the sphere method and of a polytope's geometry. They need the extra `plot`.

Each function draws on the Matplotlib Axes `ax`, or else on a new figure, and returns the Axes.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from insphere._geometry.outline import Outline, require_two_variables
from insphere._geometry.path import CentrePath
from insphere._model.errors import ModelError
from insphere._model.problem import Problem
from insphere._model.result import Progress, Result, Status
from insphere._solve import solve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["convergence", "path", "run"]


def run(problem: Problem, *, ax: Axes | None = None, **options: Any) -> Axes:
    """Solve a problem in two variables, and draw its polygon with the balls and steps of the run.

    `options` go to `insphere.solve`. The method is "sphere" unless you name another; only that,
    "normals" and "slice" have balls to show.
    """
    from insphere._geometry import drawing

    _require("run", problem, Problem, "insphere.Problem or insphere.read")
    require_two_variables(problem)
    reports: list[Progress] = []
    callback = options.pop("callback", None)

    def record(progress: Progress) -> object:
        reports.append(progress)
        return callback is not None and callback(progress)

    result = solve(problem, callback=record, **{"method": "sphere", **options})
    start = options.get("start")
    start = None if start is None else np.array(getattr(start, "x", start), dtype=np.float64)
    centres = [centre for centre in map(drawing.centre_of_ball, reports) if centre is not None]
    # The iterates of a model with no optimum run off, and would shrink its polygon to a dot.
    runs_off = result.status in (Status.infeasible, Status.unbounded)
    shown = [start, *([] if runs_off else [result.x, *centres[:1]])]
    outline = Outline(problem, np.reshape([x for x in shown if x is not None], (-1, 2)))

    ax = drawing.axes_or_new(ax)
    drawing.draw_polygon(ax, outline)
    drawing.draw_balls(ax, outline, centres)
    drawing.draw_steps(ax, start, reports)
    if start is not None:
        drawing.draw_point(ax, start, "start", "o")
    if not runs_off:
        drawing.draw_point(ax, result.x, "optimum" if result.status == "optimal" else "best point")
    ax.set_title(_summary(result))
    return drawing.name_axes(ax, problem)


def path(path: CentrePath, *, ax: Axes | None = None) -> Axes:
    """Draw δ[t]: the radius of the largest ball whose centre has the objective t."""
    from insphere._geometry import drawing

    _require("path", path, CentrePath, "insphere.centre_path")
    ax = drawing.axes_or_new(ax)
    ax.fill_between(path.objective, path.radius, color=drawing.BLUE, alpha=0.13, linewidth=0)
    ax.plot(path.objective, path.radius, ".-", color=drawing.BLUE, label="δ[t]", clip_on=False)
    ax.vlines(path.peak, 0, path.radius.max(), drawing.INK, ":", label=f"t* = {path.peak:.6g}")
    ax.set_ylim(bottom=0)
    ax.set_title("The largest ball at each objective value")
    return drawing.finish(ax, "objective t", "radius")


def convergence(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw the objective and the bound at each iteration of a solve."""
    from insphere._geometry import drawing

    _require("convergence", result, Result, "insphere.solve")
    figures = [(at.iteration, at.objective, at.bound, at.feasible) for at in result.history]
    iteration, objective, bound, feasible = np.reshape(figures, (-1, 4)).T
    ax = drawing.axes_or_new(ax)
    for values, shown, style, colour, label in (
        (objective, feasible == 0, ".:", drawing.INK, "objective, not yet feasible"),
        (objective, feasible == 1, "o-", drawing.ORANGE, "objective"),
        (bound, np.isfinite(bound), ".-", drawing.BLUE, "bound"),
    ):
        if shown.any():
            ax.plot(iteration[shown], values[shown], style, color=colour, label=label)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.set_title(_summary(result))
    return drawing.finish(ax, "iteration", "objective")


def _summary(result: Result) -> str:
    plural = "" if result.iterations == 1 else "s"
    return f"{result.method}: {result.status.value} after {result.iterations} iteration{plural}"


def _require(name: str, value: object, kind: type, maker: str) -> None:
    if not isinstance(value, kind):
        raise ModelError(
            f"plot.{name} needs a {kind.__name__}, not a {type(value).__name__}; "
            f"make one with {maker}"
        )
