"""``insphere centre``, and ``--plot`` on both commands."""

import json
import sys
from pathlib import Path

import pytest

import insphere._geometry
from insphere._geometry import solving

TRAPEZIUM = "Maximize\n x + 2 y\nSubject To\n cap: 3 x + 4 y <= 24\nBounds\n y <= 2\nEnd\n"


@pytest.fixture(autouse=True)
def _trapezium(_folder_with_a_model):
    Path("flat.lp").write_text(TRAPEZIUM)


def test_it_prints_the_centre(run):
    lines = [line.split() for line in run("centre flat.lp").stdout.splitlines() if line]
    assert lines[:5] == [["Radius", "1"], ["Objective", "5"], ["Centre"], ["x", "3"], ["y", "1"]]
    assert lines[5:] == [["Touching", "bounds"], ["y"]]


def test_json_on_an_objective_plane(run):
    assert json.loads(run("centre - --objective 7 --json", stdin=TRAPEZIUM).stdout) == {
        "radius": 1,
        "objective": 7,
        "centre": {"x": 5, "y": 1},
        "touching": ["cap"],
        "touching_bounds": ["y"],
        "warnings": [],
    }


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (TRAPEZIUM.replace("24", "-1"), "", "empty"),
        (TRAPEZIUM.replace("<= 24", ">= 1"), "", "unbounded"),
        (TRAPEZIUM, "--objective 99", "ranges from 0 to 9.33"),
        (TRAPEZIUM, "--objective nan", "must be finite"),
    ],
)
def test_no_centre_is_bad_input(run, model, options, message):
    outcome = run(f"centre - {options}", code=2, stdin=model)
    assert message in outcome.stderr
    assert not outcome.stdout


def test_it_says_why_the_radius_is_zero(run):
    assert "end of its range" in run("centre flat.lp --objective 0").stdout
    assert (
        "end of its range"
        in json.loads(run("centre flat.lp --objective 0 --json").stdout)["message"]
    )


def test_any_ball_will_do_in_a_strip(run):
    strip = TRAPEZIUM.replace("<= 24", ">= 1")
    assert json.loads(run("centre - --any --json", stdin=strip).stdout)["radius"] == 1
    ball = json.loads(run("centre - --any --objective 9 --json", stdin=strip).stdout)
    assert ball["centre"] == pytest.approx({"x": 7, "y": 1})
    open_wide = strip.replace("y <= 2", "y >= 2")
    assert "no largest ball" in run("centre - --any", code=2, stdin=open_wide).stderr


def test_limits(run):
    assert "Radius     1" in run("centre flat.lp --time-limit 600 --threads 1").stdout
    assert "time limit" in run("centre flat.lp --time-limit 0", code=1).stderr
    assert "threads must be" in run("centre missing.lp --threads 0", code=2).stderr


def test_a_solve_that_proves_nothing_gives_no_centre(run, monkeypatch):
    monkeypatch.setattr(solving, "solve", lambda lp, **_: insphere.solve(lp, max_iterations=0))
    outcome = run("centre flat.lp", code=1)
    assert "stalled" in outcome.stderr
    assert not outcome.stdout


@pytest.mark.parametrize(
    ("line", "start"),
    [
        ("solve flat.lp --plot out.png", b"\x89PNG"),
        ("solve bakery.lp --plot out.PDF", b"%PDF"),
        ("centre bakery.lp --plot out.png", b"\x89PNG"),
        ("centre flat.lp --plot out.svg", b"<?xml"),
    ],
)
def test_a_picture_is_written_and_the_answer_still_printed(run, line, start):
    assert "objective" in json.loads(run(f"{line} --json").stdout)
    assert Path(line.split()[-1]).read_bytes().startswith(start)


@pytest.mark.parametrize("command", ["solve", "centre"])
@pytest.mark.parametrize(("path", "message"), [("out.txt", ".png"), ("no/out.png", "folder")])
def test_a_bad_path_is_refused_before_the_work(run, command, path, message):
    outcome = run(f"{command} flat.lp --plot {path}", code=2)
    assert message in outcome.stderr
    assert not outcome.stdout


def test_a_missing_matplotlib_is_named(run, monkeypatch):
    monkeypatch.delattr(insphere._geometry, "drawing", raising=False)
    monkeypatch.delitem(sys.modules, "insphere._geometry.drawing", raising=False)
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    assert "insphere[plot]" in run("solve flat.lp --plot out.png", code=2).stderr
