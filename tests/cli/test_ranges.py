"""The summary's rows, and ``insphere solve --ranges``."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from insphere import Problem, solve, write
from insphere._cli.prices import Prices, price_lines
from insphere._ranges.reach import Reach

# The plan (2, 6) holds while the costs' ratio lies between those of rows b and c.
PLANT = "max\n 3 x + 5 y\nst\n a: x <= 4\n b: 2 y <= 12\n c: 3 x + 2 y <= 18\nend"
TIED = "min\n x + y\nst\n x + y >= 1\n x - y <= 3\n y - x <= 3\nend"


def cells(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_a_small_model_shows_every_row(run):
    shown = cells(run("solve -", stdin=PLANT).stdout)
    assert shown[-3:] == ["a 2 <= 4 0", "b 12 <= 12 1.5", "c 18 <= 18 1"]
    assert "ranges" not in json.loads(run("solve - --json", stdin=PLANT).stdout)


def test_a_large_model_shows_the_dearest_rows(run):
    costs = np.arange(1.0, 31)
    write(Problem(costs, np.eye(30), np.where(costs > 10, 2, -1), col_lower=0), "large.lp")
    shown = cells(run("solve large.lp").stdout)
    at = shown.index("Binding rows, dearest first (20 of 30)")
    assert shown[at + 2 : -1] == [f"r{k - 1} 2 >= 2 {k}" for k in range(30, 18, -1)]
    assert shown[-1].startswith("... and 8 more")


def test_a_broken_soft_row_shows_its_activity_and_its_cost():
    problem = Problem([1], [[1]], 5, col_lower=2, cost_below=0.25)
    lines = price_lines(problem, Prices.of(problem, solve(problem)))
    assert cells("\n".join(lines))[-1] == "r0 2 >= 5 0.25"


def test_ranges_for_people_and_for_programs(run):
    shown = cells(run("solve - --ranges", stdin=PLANT).stdout)
    assert {"x 2 3 0 7.5", "y 6 5 2 inf", "a 0 <= 4 2 inf", "c 1 <= 18 12 24"} <= set(shown)
    answer = json.loads(run("solve - --ranges --json", stdin=PLANT).stdout)
    found = answer["ranges"]
    assert found["costs"]["y"] == [pytest.approx(2), "Infinity"]
    assert found["sides"]["b"] == pytest.approx([6, 18])
    assert (found["limits"], answer["ranges_message"]) == ({"a": 4, "b": 12, "c": 18}, None)


def test_a_tie_suggests_a_vertex_whose_costs_can_move(run):
    assert "Try --vertex" in run("solve - --ranges", stdin=TIED).stdout
    answer = json.loads(run("solve - --ranges --vertex --json", stdin=TIED).stdout)
    assert all(float(low) < float(high) for low, high in answer["ranges"]["costs"].values())


@pytest.mark.parametrize("cause", ["interrupted", "the time limit came first"])
def test_ranges_that_are_cut_short_keep_what_is_known(run, monkeypatch, cause):
    real = Reach.of

    def stop_at_the_second(self, row, *rest):
        if row and cause == "interrupted":
            raise KeyboardInterrupt
        if row:
            assert self._limits.time_left() < 99
            self._limits.time_left = lambda: 0.0
        return real(self, row, *rest)

    monkeypatch.setattr(Reach, "of", stop_at_the_second)
    shown = cells(run("solve - --ranges --time-limit 99", stdin=PLANT).stdout)
    assert {"x 2 3 0 7.5", "y 6 5 unknown unknown"} <= set(shown)
    assert shown[-1] == f"Unknown: 8 of the 10 ends of the ranges ({cause})."
    answer = json.loads(run("solve - --ranges --time-limit 99 --json", stdin=PLANT).stdout)
    assert answer["ranges"]["costs"] == {"x": pytest.approx([0, 7.5]), "y": [None, None]}


@pytest.mark.parametrize(
    ("text", "flags", "code", "cause"),
    [
        ("min\n [ x^2 ] / 2\nst\n x >= 1\nend", "", 0, "quadratic"),
        ("min\n x\nst\n x + y <= -1\nend", "", 0, "infeasible"),
        ("max\n x\nst\n x - y <= 1\nend", "", 0, "unbounded"),
        (PLANT, "--time-limit 0", 1, "time_limit"),
    ],
)
def test_it_says_why_there_are_no_ranges(run, text, flags, code, cause):
    shown = run(f"solve - --ranges {flags}", code, stdin=text).stdout
    assert re.search(f"No ranges: .*{cause}", shown)
    assert ("shadow price" in shown) == (cause == "quadratic")
    answer = json.loads(run(f"solve - --ranges --json {flags}", code, stdin=text).stdout)
    assert answer["ranges"] is None
    assert cause in answer["ranges_message"]


def test_names_stay_text_in_every_table(run):
    odd = ["\x1b[2Jx", "[bold]b\nc"]
    write(Problem([1, 1], np.eye(2), 1, row_names=odd, col_names=odd), Path("odd.mps"))
    shown = run("solve odd.mps --ranges").stdout
    assert shown.count(r"\x1b[2Jx") == shown.count(r"[bold]b\nc") == 4
