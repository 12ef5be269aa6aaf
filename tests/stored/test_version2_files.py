"""Model and solution files from commit 7d297e6 still open whole. Never write them again."""

from pathlib import Path

import pytest
from click.testing import CliRunner

import insphere
from insphere import Problem
from insphere._cli import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FOLDER = Path(__file__).parent / "version2"

MODEL = Problem(
    c=[3, 5, 0, -1, 1],
    A=[
        [1, 0, 0, 0, 0],
        [0, 2, 0, 0, 0],
        [3, 2, 0, 0, 0],
        [1, 1, -1, 0, 0],
        [0, 0, 0, 1, 0],
        [0, 0, 0, 0, 1],
    ],
    row_lower=[None, 0.1, 6, 0, -0.3, None],
    row_upper=[4, 12, 18, 0, 0.6, None],  # no floating-point range leads from -0.3 to 0.6
    col_lower=[0, 0, None, None, -2],
    col_upper=[None, None, None, 5, 2],
    maximize=True,
    offset=-1.5,
    row_names=["oven hours", "crème", "flour [kg]", "end", "a|b", "inf"],
    col_names=["café", "2nd cake", "e", "x" * 200, "Constant"],
)
# A model whose first two rows were soft, as it stands in a file.
SOFT = Problem(
    c=[1, 0, 2, 3, 3, 0.5],
    A=[[1, 0, 1, 0, -1, 0], [0, 1, 0, 1, 0, -1], [1, 1, 0, 0, 0, 0]],
    row_lower=[1, 2, None],
    row_upper=[4, 2, 2.5],
    col_lower=[None, None, 0, 0, 0, 0],
    offset=10,
    row_names=["stock level", "aim", "room"],
    col_names=["x", "y", "stock level_below", "aim_below", "stock level_above", "aim_above"],
)


@pytest.mark.parametrize("ending", ["mps", "lp"])
@pytest.mark.parametrize(("name", "expected"), [("model", MODEL), ("soft", SOFT)])
def test_a_model(name, expected, ending):
    found = insphere.read(FOLDER / f"{name}.{ending}")
    assert found.A.toarray().tolist() == expected.A.tolist()
    for part in "c", "row_lower", "row_upper", "col_lower", "col_upper":
        assert getattr(found, part).tolist() == getattr(expected, part).tolist(), part
    for part in "maximize", "offset", "row_names", "col_names":
        assert getattr(found, part) == getattr(expected, part), part


@pytest.mark.parametrize("ending", ["mps", "lp"])
@pytest.mark.parametrize("name", ["model", "soft"])
def test_a_solution_file_passes_the_check(name, ending):
    words = ["check", str(FOLDER / f"{name}.{ending}"), str(FOLDER / f"{name}.sol")]
    outcome = CliRunner().invoke(main, words, catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    assert "prove it optimal" in outcome.stdout
