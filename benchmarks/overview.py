"""Draw our time over the best peer's, for every job in the manual's tables.

    uv run python benchmarks/overview.py

It measures nothing. It reads each table of docs/performance.md whose last column is "Speed-up".
"""

import re
from pathlib import Path

from matplotlib.figure import Figure

DOCS = Path(__file__).resolve().parents[1] / "docs"
WIN, LOSS = "#1f77b4", "#d62728"
INCHES_PER_LINE = 0.17


def speed_ups(page):
    """For each section, its jobs and their speed-ups. Means are left out."""
    sections, heading, is_listed = {}, "", False
    for line in page.splitlines():
        cells = [cell.replace("`", "").strip() for cell in line.split("|")[1:-1]]
        heading = line.lstrip("# ") if line.startswith("##") else heading
        is_listed = bool(cells) and (is_listed or cells[-1] == "Speed-up")
        figure = is_listed and re.search(r"([\d.]+)x$", cells[-1])
        if figure and not cells[0].startswith("Geometric mean"):
            sections.setdefault(heading, []).append((cells[0], float(figure[1])))
    return sections


def lines_of(sections):
    """A heading has no speed-up. The lines are cut in two at the heading nearest the middle."""
    lines = [line for name, jobs in sections.items() for line in [(name, None), *jobs]]
    headings = [k for k, (_, speed_up) in enumerate(lines) if speed_up is None]
    cut = min(headings, key=lambda k: abs(2 * k - len(lines)))
    return lines[:cut], lines[cut:]


def draw(sections):
    halves = lines_of(sections)
    height = max(map(len, halves))
    figure = Figure(figsize=(11, 1 + INCHES_PER_LINE * height), layout="constrained")
    for axes, lines in zip(figure.subplots(1, 2, sharex=True), halves, strict=True):
        axes.set_yticks(range(len(lines)), [name for name, _ in lines], fontsize=8)
        for k, (_, speed_up) in enumerate(lines):
            if speed_up is None:
                axes.get_yticklabels()[k].set_fontweight("bold")
            else:
                colour = WIN if speed_up >= 1 else LOSS
                axes.plot([1, 1 / speed_up], [k, k], "o-", color=colour, markevery=[1], ms=4)
        axes.axvline(1, color="black", linewidth=0.8)
        axes.set(xscale="log", ylim=(height, -1), xlabel="insphere's time over the best peer's")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.tick_params(axis="y", length=0)
        axes.grid(axis="x", alpha=0.3)
    figure.suptitle("Left of the line, insphere is faster. Right of it, insphere loses.")
    return figure


if __name__ == "__main__":
    page = (DOCS / "performance.md").read_text(encoding="utf-8")
    draw(speed_ups(page)).savefig(DOCS / "overview.png", dpi=90)
