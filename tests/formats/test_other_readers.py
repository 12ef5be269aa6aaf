"""Written files keep clear of what other programs misread, and GLPK's constants are understood.

Each case was seen in the program named, which the tests do not need.
"""

import re
from dataclasses import replace

import pytest

from insphere import Problem, read, solve, write
from insphere._formats.solution import write_solution
from tests.formats.helpers import as_highs_reads, assert_same, highs_with, verdict

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

# The optimum is 1, at (1, 0).
SMALL = Problem([1, 2], [[1, 1]], 1, None, 0, 9, row_names=["r"], col_names=["x", "y"])
MISREAD_IN_LP = {
    "CPLEX": ["e", "E", "eel", "EE_north", "e1", "e.x", "a|b", "x" * 255],
    "Gurobi": ["scenario", "GenCons", "g.c."],
    "GLPK": ["café", "東京", "µ", "x\u0661"],
}
GLPK_MPS = """\
* Problem:
* Class:      LP
* Rows:       0
* Columns:    1
* Non-zeros:  0
* Format:     {} MPS
*
NAME
ROWS
 N  R0000000
COLUMNS
    x         R0000000             1
RHS
    RHS1      R0000000          {:4}
ENDATA
"""


def names_in_file(name, path):
    """What a row and a column of this name are called there. We must get the name back."""
    problem = replace(SMALL, row_names=[name], col_names=[name, "y"])
    write(problem, path)
    assert_same(read(path), problem)
    seen = as_highs_reads(path)
    assert_same(seen, problem, names=False)
    return seen.row_names[0], seen.col_names[0]


@pytest.mark.parametrize("name", [name for names in MISREAD_IN_LP.values() for name in names])
def test_a_misread_name_is_replaced_in_lp(name, tmp_path):
    for written in names_in_file(name, tmp_path / "a.lp"):
        assert written != name
        assert re.fullmatch(r"(?![eE]([\deE]|$))[A-Za-z_]\w{0,158}", written, re.ASCII)
    assert (tmp_path / "a.lp").read_bytes().isascii()


@pytest.mark.parametrize("file", ["a.lp", "a.mps"])
@pytest.mark.parametrize("name", ["energy", "East", "e_1", "x(1,2)", "Constant", "x" * 159])
def test_a_harmless_name_is_kept(name, file, tmp_path):
    assert names_in_file(name, tmp_path / file) == (name, name)


@pytest.mark.parametrize("name", ["x" * 160, "東" * 90])
def test_a_name_in_mps_has_at_most_the_bytes_that_clp_reads(name, tmp_path):
    assert all(len(written.encode()) < 160 for written in names_in_file(name, tmp_path / "a.mps"))


def test_a_range_has_at_most_the_decimals_that_clp_reads(tmp_path):
    write(problem := replace(SMALL, row_lower=-0.3, row_upper=0.6), tmp_path / "a.mps")
    assert_same(read(tmp_path / "a.mps"), problem)
    assert 17 < max(map(len, re.findall(r"\.(\d+)", (tmp_path / "a.mps").read_text()))) < 24


@pytest.mark.parametrize("first", ["x", "Constant"])
@pytest.mark.parametrize(("maximize", "offset", "optimum"), [(False, 5, 6), (True, -0.5, 26.5)])
def test_the_constant_in_lp_is_a_fixed_column(first, maximize, offset, optimum, tmp_path):
    problem = replace(SMALL, maximize=maximize, offset=offset, col_names=[first, "y"])
    write(problem, path := tmp_path / "a.lp")
    assert_same(read(path), problem)
    seen = as_highs_reads(path)
    assert (seen.offset, seen.c[2], seen.col_lower[2], seen.col_upper[2]) == (0, offset, 1, 1)
    assert verdict(highs_with(path)) == ("optimal", optimum)


@pytest.mark.parametrize(("lower", "last"), [(1, "r"), (99, "None")])
def test_a_solution_file_ends_before_the_basis(lower, last, tmp_path):
    """HiGHS 1.11 refuses the later heading of a basis, and any version a last blank line."""
    problem = replace(SMALL, row_lower=lower)
    write_solution(problem, solve(problem), tmp_path / "a.sol")
    assert (tmp_path / "a.sol").read_text().splitlines()[-1].split()[0] == last


@pytest.mark.parametrize("layout", ["Free", "Fixed"])
def test_glpk_s_constant_in_mps(read_text, layout):
    for constant in 5, -2.5:
        with pytest.warns(UserWarning, match="line 14: GLPK wrote this file"):
            assert read_text(GLPK_MPS.format(layout, constant)).offset == constant
    assert read_text(GLPK_MPS.format(layout, 0)).offset == 0


def test_glpk_s_constant_in_lp(read_text):
    text = "Minimize\n obj: + x\n\\* constant term = -2.5 *\\\n\nSubject To\n r: + x >= 1\n\nEnd\n"
    with pytest.warns(UserWarning, match="line 3: GLPK's comment"):
        assert read_text(text).offset == -2.5
