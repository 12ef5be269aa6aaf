"""The marks from which pictures are made. Importing this module imports Matplotlib."""

from collections.abc import Sequence

import numpy as np

from insphere._formats.messages import printable
from insphere._geometry.outline import Outline
from insphere._geometry.recording import Run
from insphere._model.problem import Problem, col_name
from insphere._model.result import Progress, Result, Status
from insphere._types import Vector

try:
    from matplotlib.axes import Axes
    from matplotlib.colors import to_rgba
    from matplotlib.figure import Figure
    from matplotlib.patches import Circle, Polygon
    from matplotlib.transforms import offset_copy
except ImportError as error:
    raise type(error)(
        f"pictures need Matplotlib ({error}). "
        'Install the extra insphere[plot]: in a clone, run pip install ".[plot]"',
        name=error.name,
    ) from error

__all__ = ["Axes", "Figure"]

# These stay distinct for the colour-blind, and in grey.
INK, PAPER, BLUE, ORANGE, GREEN = "#27323f", "#f4f1ea", "#0072b2", "#d55e00", "#009e73"
# Balls are drawn round unless the window is this many times as long as it is wide.
LONGEST_TRUE_WINDOW = 8.0
# A wall touches a ball if the gap is too thin to see: this share of the radius.
TOUCHES = 0.01
# Longer names are cut short, so that a label stays within its picture.
LONGEST_CAPTION = 40
# A legend hangs this many points below its axes, clear of the data and of the axis's label.
LEGEND_DROP, LEGEND_COLUMNS = 32, 3
# A ball whose radius is under this share of the window gets a close-up, this many radii wide.
TOO_SMALL, CLOSE_UP_RADII = 0.025, 5.0


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot  # it chooses a display, which a caller's own Axes do not need

    return pyplot.subplots(layout="constrained")[1]


def finish(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    """The labels may be the user's names, so no markup is read in them."""
    for write, label in (ax.set_xlabel, xlabel), (ax.set_ylabel, ylabel):
        text = printable(label[:LONGEST_CAPTION]) + "..." * (len(label) > LONGEST_CAPTION)
        write(text, parse_math=False, usetex=False)
    ax.spines[["top", "right"]].set_visible(False)
    if entries := len(ax.get_legend_handles_labels()[0]):
        below = offset_copy(ax.transAxes, ax.figure, y=-LEGEND_DROP, units="points")  # type: ignore[arg-type]
        ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=below,
            ncols=min(entries, LEGEND_COLUMNS),
            fontsize="small",
            frameon=False,
        )
    return ax


def _add_polygon(ax: Axes, outline: Outline) -> None:
    if len(outline.corners):
        ax.add_patch(Polygon(outline.corners, facecolor=PAPER, edgecolor=INK, linewidth=1.4))


def draw_polygon(ax: Axes, outline: Outline) -> None:
    _add_polygon(ax, outline)
    ax.set(xlim=(outline.low[0], outline.high[0]), ylim=(outline.low[1], outline.high[1]))
    size = outline.high - outline.low
    if size.max() <= LONGEST_TRUE_WINDOW * size.min():
        ax.set_aspect("equal")


def name_axes(ax: Axes, problem: Problem) -> Axes:
    return finish(ax, col_name(problem, 0), col_name(problem, 1))


def draw_balls(ax: Axes, outline: Outline, centres: Sequence[Vector]) -> None:
    """The largest ball around each centre, with the stretches of the walls that it touches."""
    labels = {"ball": "ball", "wall": "touching facet"}  # each goes into the legend once
    for centre in centres:
        slacks = outline.slacks(centre)
        if outline.is_flat or not 0 < (radius := slacks.min(initial=np.inf)) < np.inf:
            continue
        colours = {"facecolor": to_rgba(BLUE, 0.13), "edgecolor": BLUE}
        ax.add_patch(Circle(tuple(centre), radius, label=labels.pop("ball", None), **colours))
        touched = np.flatnonzero(slacks <= (1 + TOUCHES) * radius)
        normals = outline.normals[touched]
        feet = centre - slacks[touched, None] * normals
        along = 0.3 * radius * normals[:, ::-1] * [1, -1]
        strokes = np.stack([feet - along, feet + along, feet * np.nan], axis=1).reshape(-1, 2)
        ax.plot(*strokes.T, color=GREEN, linewidth=3, label=labels.pop("wall", None))


def close_up(ax: Axes, outline: Outline, centres: Sequence[Vector]) -> Axes | None:
    """Small axes to the right, around the largest ball, if that is too small to see."""
    radii = [outline.slacks(centre).min(initial=np.inf) for centre in centres]
    window = (outline.high - outline.low).max()
    if outline.is_flat or not 0 < (radius := max(radii, default=0.0)) < TOO_SMALL * window:
        return None
    reach = CLOSE_UP_RADII / 2 * radius * np.array([-1, 1])
    x, y = centres[radii.index(radius)]
    inset = ax.inset_axes((1.05, 0.5, 0.5, 0.5), xticks=[], yticks=[], aspect="equal")
    _add_polygon(inset, outline)
    inset.set(xlim=x + reach, ylim=y + reach)
    inset.set_xlabel(f"largest ball:\nradius {radius:.2g}", fontsize="small")
    return inset


def draw_steps(ax: Axes, start: Vector | None, reports: Sequence[Progress]) -> None:
    """From each point to the next centre, and from there down to the next point."""
    moves: dict[str, list[Vector]] = {"centring": [], "descent": [], "step": []}
    point, gap = start, np.full(2, np.nan)
    for report in reports:
        centre = centre_of_ball(report)
        if point is not None:
            kind, target = ("step", report.x) if centre is None else ("centring", centre)
            moves[kind] += [point, target, gap]
        if centre is not None:
            moves["descent"] += [centre, report.x, gap]
        point = report.x
    for kind, colour, style in (
        ("step", INK, ":"),
        ("centring", BLUE, "--"),
        ("descent", ORANGE, "-"),
    ):
        if moves[kind]:
            line = np.transpose(moves[kind])
            ax.plot(*line, style, color=colour, linewidth=1.4, marker=".", label=kind)


def centre_of_ball(report: Progress) -> Vector | None:
    """None if the iteration had no ball inside the polytope."""
    return report._centre if report.radius > 0 else None


def draw_run(ax: Axes, problem: Problem, run: Run) -> Axes:
    result, start = run.result, run.start
    centres = [centre for centre in map(centre_of_ball, run.reports) if centre is not None]
    # The iterates of a model with no optimum run off, and would shrink its polygon to a dot.
    runs_off = result.status in (Status.infeasible, Status.unbounded)
    shown = [start, *([] if runs_off else [result.x, *centres[:1]])]
    outline = Outline(problem, np.reshape([x for x in shown if x is not None], (-1, 2)))
    draw_polygon(ax, outline)
    for view in filter(None, (ax, close_up(ax, outline, centres))):
        draw_balls(view, outline, centres)
        draw_steps(view, start, run.reports)
        if start is not None:
            draw_point(view, start, "start", "o")
        if not runs_off:
            draw_point(view, result.x, "optimum" if result.status == "optimal" else "best point")
    ax.set_title(summary(result))
    return name_axes(ax, problem)


def summary(result: Result) -> str:
    plural = "" if result.iterations == 1 else "s"
    return f"{result.method}: {result.status.value} after {result.iterations} iteration{plural}"


def draw_point(ax: Axes, point: Vector, label: str, marker: str = "*") -> None:
    size = 14 if marker == "*" else 6
    ax.plot(*point, marker, color=INK, markersize=size, markeredgecolor="white", label=label)
