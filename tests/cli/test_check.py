"""``insphere check``."""

import json
import re
from pathlib import Path

import pytest

from insphere import Problem, write
from tests.formats.helpers import highs_with
from tests.public_data import public_path

MODEL = "max\n 2 x + y + 1\nst\n both: x + y <= 4\n loose: x - y <= 9\nbounds\n x <= 3\nend"
SOLUTION = """\
Model status
Optimal

# Primal solution values
Feasible
Objective 8
# Columns 2
x 3
y 1
# Rows 2
both 4
loose 2

# Dual solution values
Feasible
# Columns 2
x 1
y 0
# Rows 2
both 1
loose 0

# Basis
HiGHS_basis_file v2
None
"""


@pytest.fixture
def check(run):
    def checker(solution, code, options=""):
        Path("model.lp").write_text(MODEL)
        return run(f"check model.lp - {options}", code, stdin=solution)

    return checker


def solve_with_highs(path):
    highs = highs_with(path)
    highs.run()
    highs.writeSolution("highs.sol", 0)


def test_a_true_optimum_passes_in_any_order(check):
    assert "prove it optimal" in check(SOLUTION, 0).stdout
    assert "prove it optimal" in check(SOLUTION.replace("x 3\ny 1", "y 1\nx 3"), 0).stdout


@pytest.mark.parametrize(
    ("old", "new", "failed", "named"),
    [
        ("y 1\n", "y 2\n", "rows", "both +is 5 +limit 4"),
        ("x 3\ny 1", "x 4\ny 0", "bounds", "x +is 4 +limit 3"),
        ("loose 2", "loose 3", "stated activities", "loose +is 2 +stated 3"),
        ("Objective 8", "Objective 9", "stated objective", "objective +is 8 +stated 9"),
        ("both 1", "both 0.5", "reduced costs", "y +is 0.5"),
        ("both 1", "both -1", "reduced costs", "y +is 1"),
        ("both 1", "both 2", "duality gap", "objective +is 8 +bound 9"),
        ("x 1\n", "x 7\n", "stated reduced costs", "x +is 1 +stated 7"),
    ],
)
def test_each_false_claim_fails_and_is_named(check, old, new, failed, named):
    shown = check(SOLUTION.replace(old, new), 1).stdout
    assert re.search(f"Worst in the {failed}\n  {named}", shown)


def test_tolerance_and_json(check):
    slightly_off = SOLUTION.replace("y 1\n", "y 1.0001\n")
    answer = json.loads(check(slightly_off, 1, "--json").stdout)
    assert (answer["passed"], answer["checks"][0]["worst"][0]["name"]) == (False, "both")
    assert json.loads(check(slightly_off, 0, "--json --tol 1e-3").stdout)["verdict"] == "optimal"


def test_it_says_what_it_could_not_verify(check):
    primal = SOLUTION[: SOLUTION.index("# Dual")]
    assert "no duals" in check(primal + "# Dual solution values\nNone\n", 0).stdout
    assert "was not checked" in check(SOLUTION.replace("Optimal", "Unbounded"), 0).stdout
    empty = "Model status\nInfeasible\n# Primal solution values\nNone\n# Dual solution values\nNone"
    assert "nothing can be verified" in check(empty, 1).stdout


@pytest.mark.parametrize(
    ("solution", "cause"),
    [
        (MODEL, "line 1: expected 'Model status'"),
        (SOLUTION[: SOLUTION.index("loose")], "cut off"),
        (SOLUTION.replace("y 1", "z 1"), "line 9: the model has no column 'z'"),
        (SOLUTION.replace("y 1", "x 1"), "line 9: column 'x' appears twice"),
        (SOLUTION.replace("y 1", "y nan"), "line 9: expected a number"),
        (SOLUTION.replace("Columns 2", "Columns 4"), "has 4 columns, but the model has 2"),
        (SOLUTION.replace("Columns 2", "Columns 3\nz 1"), "line 8: the model has no column 'z'"),
    ],
)
def test_unusable_solution_files(check, solution, cause):
    assert cause in check(solution, 2).stderr


@pytest.mark.parametrize("name", ["afiro", "boeing2", "e226", "forplan"])
def test_solutions_from_highs_pass(run, name):
    Path("model.mps.gz").write_bytes(public_path(f"data/netlib/{name}.mps.gz").read_bytes())
    solve_with_highs("model.mps.gz")
    assert "prove it optimal" in run("check model.mps.gz highs.sol").stdout


@pytest.mark.parametrize("path", ["odd.lp", "odd.mps"])
def test_highs_on_a_file_whose_names_we_replaced(run, path):
    names = {"col_names": ["$a", "end"], "row_names": ["1 r"]}
    write(Problem([1, 2], [[1, 1]], 1, col_lower=0, offset=5, **names), path)
    solve_with_highs(path)
    assert "prove it optimal" in run(f"check {path} highs.sol").stdout


def test_highs_on_a_file_from_before_accents_were_replaced(run):
    note = '\\insphere column _2nd "2nd"\n'
    Path("old.lp").write_text(f"{note}min\n café + 2 _2nd\nst\n café + _2nd >= 1\nend\n", "utf-8")
    solve_with_highs("old.lp")
    assert "prove it optimal" in run("check old.lp highs.sol").stdout
