"""The command on a model with a quadratic objective."""

import json
from pathlib import Path

import pytest

from tests.formats.helpers import highs_with

# At (1, 2) the gradient is (-2, -2, 1): the row's dual is -2, and z's reduced cost is 1.
MODEL = """{}
 obj: {} [ 2 x^2 + 2 x * y + 4 y^2 + 2 x * z + 2 z^2 ] / 2 {}
st
 cap: x + y <= 3
bounds
 z <= 5
end
"""


@pytest.fixture(params=[1, -1])
def sign(request):
    parts = ("min", "+", "- 6 x - 11 y + 7") if request.param > 0 else ("max", "-", "+6 x +11 y -7")
    Path("q.lp").write_text(MODEL.format(*parts))
    return request.param


def test_solve_convert_and_check(run, sign):
    assert "quadratic objective" in run("convert q.lp q.mps").stderr
    answer = json.loads(run("solve q.mps --json --solution-file q.sol").stdout)
    assert answer["objective"] == pytest.approx(-10 * sign)
    assert answer["x"] == pytest.approx({"x": 1, "y": 2, "z": 0}, abs=1e-6)
    assert answer["row_duals"] == pytest.approx({"cap": -2 * sign})
    assert answer["reduced_costs"] == pytest.approx({"x": 0, "y": 0, "z": sign}, abs=1e-6)
    assert "the duals prove it optimal" in run("check q.lp q.sol").stdout


def test_check_passes_highs_and_fails_an_answer_that_ignores_q(run, sign):
    for name, keeps_q in (("right", True), ("wrong", False)):
        highs = highs_with("q.lp")
        if not keeps_q:
            highs.passModel(highs.getLp())
        highs.run()
        highs.writeSolution(f"{name}.sol", 0)
    assert json.loads(run("check q.lp right.sol --json").stdout)["verdict"] == "optimal"
    checks = json.loads(run("check q.lp wrong.sol --json", 1).stdout)["checks"]
    failed = {check["check"] for check in checks if not check["passed"]}
    assert {"stated objective", "duality gap", "stated reduced costs"} <= failed


def test_a_ray_does_not_curve(run):
    Path("ray.lp").write_text("min\n - x + [ x^2 - 2 x * y + y^2 ] / 2\nst\n x + y >= 1\nend\n")
    answer = json.loads(run("solve ray.lp --json").stdout)
    assert (answer["status"], answer["ray"]) == ("unbounded", pytest.approx({"x": 1, "y": 1}))


def test_a_conflict(run):
    Path("none.lp").write_text("min\n [ x^2 ] / 2\nst\n a: x + y >= 2\n b: x + y <= 1\nend\n")
    assert "Rows in conflict" in run("solve none.lp").stdout


def test_centre_and_pictures_say_what_they_cannot_do(run):
    Path("box.lp").write_text("min\n x + [ 6 y^2 ] / 2\nst\nbounds\n x <= 2\n y <= 2\nend\n")
    assert json.loads(run("centre box.lp --json").stdout)["objective"] == pytest.approx(4)
    for option in ("--objective 1", "--plot a.svg"):
        error = run(f"centre box.lp {option}", 2).stderr
        assert f"{option.split()[0]} needs a linear objective" in error
    assert "leaves out the polygon" in run("solve box.lp --plot a.svg").stderr
    assert Path("a.svg").exists()
