"""Each policy of the LP reader."""

from math import inf

import pytest

from insphere import ModelError

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def model(statements):
    """The statements begin on line 4."""
    return f"min\n x + y\nst\n{statements}\nend\n"


@pytest.mark.parametrize(
    ("row", "entries", "limits"),
    [
        ("x + 3 >= 5", [1, 0], (2, inf)),
        ("3 - x + 1 =< 5", [-1, 0], (-inf, 1)),
        ("x + 2y + x - 5 y = -1", [2, -3], (-1, -1)),
        ("1 <= x + 2 <= 5", [1, 0], (-1, 3)),
        ("5 > x - y > -1", [1, -1], (-1, 5)),
        ("-inf <= x <= 5", [1, 0], (-inf, 5)),
        ("4 <= x + y + 1", [1, 1], (3, inf)),
        ("x => -1e30", [1, 0], (-inf, inf)),
        ("- - x + -2 * y == 0", [1, -2], (0, 0)),
        ("1e1x + .5E-1y<3.", [10, 0.05], (-inf, 3)),
        ("1D1 x + 2.5d-1 y <= 1d2", [10, 0.25], (-inf, 100)),
        ("c:\n x\n +\n 2\n y\n <=\n 1", [1, 2], (-inf, 1)),
        ("1st-shift : x >= 1 \\ y", [1, 0], (1, inf)),
        ("c: >= 2", [0, 0], (2, inf)),
        ("c: 1 >= 3", [0, 0], (2, inf)),
    ],
)
def test_rows(read_text, row, entries, limits):
    problem = read_text(model(row))
    assert problem.A.toarray().tolist() == [entries]
    assert (problem.row_lower[0], problem.row_upper[0]) == limits


@pytest.mark.parametrize(
    ("bounds", "limits"),
    [
        ("x <= 4", (0, 4)),
        ("4 >= x", (0, 4)),
        ("x = -4", (-4, -4)),
        ("x FREE", (-inf, inf)),
        ("x >= -Infinity", (-inf, inf)),
        ("-INF <= x <= -1", (-inf, -1)),
        ("inf >= x >= 2", (2, inf)),
        ("x <= -1\n-3 <= x", (-3, -1)),
        ("x free\nbinary\nx", (0, 1)),
        ("x = 1\nbin x", (1, 1)),
        ("generals\nx\nsemi-continuous\nsos", (0, inf)),
    ],
)
def test_bounds(read_text, bounds, limits):
    problem = read_text(model(f"bounds\n{bounds}"), relax=True)
    assert (problem.col_lower[0], problem.col_upper[0]) == limits


@pytest.mark.parametrize(
    "text",
    [
        "max 1 + 2 x st x <= 3 end",
        "MAXIMISE\n 2 x + 1\nSUCH THAT\n x <= 3\nEND",
        "maximize: 1 + 2 x\nsubject to:\n x <= 3\nend",
        "max\n obj: 2 x + 1\ns.t. -x >= -3\nend",
    ],
)
def test_keywords(read_text, text):
    problem = read_text(text)
    assert (problem.maximize, problem.c.tolist(), problem.offset) == (True, [2], 1)
    assert problem.A.shape == (1, 1)


def test_variables_and_rows_named_like_keywords(read_text):
    problem = read_text(
        "min\n obj: bin + 2 end\nst\n end: end >= 1\n bin + max <= 2\n"
        "bounds\n bin <= 4\n max free\n end = 3\nend"
    )
    assert problem.col_names == ["bin", "end", "max"]
    assert problem.A.toarray().tolist() == [[0, 1, 0], [1, 0, 1]]
    assert problem.col_upper.tolist() == [4, 3, inf]


def test_indexed_names_and_unnamed_rows(read_text):
    problem = read_text(model("x[1,a-b] + f(2) >= 1\nr0: y >= 1\ny <= 2"))
    assert problem.col_names == ["x", "y", "x[1,a-b]", "f(2)"]
    assert problem.row_names[1:] == ["r0", "r2"]


@pytest.mark.parametrize(
    ("statements", "warning"),
    [
        ("bounds\nx <= -1", "line 5: 'x' has a negative upper bound"),
        ("bounds\nx <= 1\nx <= 2", "line 6: 'x' is given another upper bound"),
        ("bounds\nX <= 1", "line 5: 'X' has a bound, but is in no row"),
        ("x/2 <= 1", "line 4: 'x/2' is read as one name"),
        ("2 (x + y) <= 1", r"line 4: '\(x' is read as one name.*1 more"),
        ("2d1 <= 1", "line 4: '2d1' is read as a multiple of 'd1'"),
        ("x + 2e1 <= 1\ne1 >= 1", "line 4: '2e1' is read as a number, not times 'e1'"),
        ("nan + x <= 1", "line 4: 'nan' is read as a variable"),
        ("Bounds:\nx >= -1", "line 4: 'Bounds' has a colon"),
        ("\\* note *\\ x >= 1", "line 4: a comment runs to the end"),
        ("x + bin >= 1\ngeneral\nbin\nx", "line 6: 'bin' is read as a keyword"),
    ],
)
def test_doubtful_readings_warn_with_the_line(read_text, statements, warning):
    with pytest.warns(UserWarning, match=warning):
        read_text(model(statements), relax=True)


@pytest.mark.parametrize(
    ("statements", "cause"),
    [
        ("1,5 x >= 1", "line 4: '1,5' has a decimal comma"),
        ("x >= 1.000,5", "line 4: '1.000,5' has a decimal comma"),
        ("x >= y", "line 4: .*variables belong on the left"),
        ("x >= 2 + 3\ny >= 1", "line 4: .*the right side is one number"),
        ("x >= 2 y\n- x >= 1", "line 4: .*the right side is one number"),
        ("x y >= 1", "line 4: expected .* but found 'y'"),
        ("2 10x >= 1", "line 4: .*cannot begin with a digit"),
        ("x + >= 1", "line 4: expected a number or a variable"),
        ("1 <= x >= 0", "line 4: the two relations"),
        ("x >= inf", "line 4: no value can be"),
        ("3D+2 x >= 1", r"line 4: '3D\+2' could be a number or a sum"),
        ("\u2212x >= 1", r"line 4: .*U\+2212"),
        ("x\x1b >= 1", "line 4: .*invisible character"),
        ("x >= 1;", "line 4: .*lp_solve"),
        ("c: x >= 1\nc: y >= 1", "line 5: two rows are named 'c'"),
        ("x >= 1\nend\ny >= 1", "line 6: expected nothing after End"),
        ("max\n x", "line 4: a model can have only one objective"),
        ("bounds\n2 x <= 1", "line 5: .*in a bound"),
        ("general\nx y", r"line 5: the model has integer variables \('x', 'y'\).*--relax"),
        ("x + [ y ^ 2 ] <= 1", "line 4: a quadratic"),
        ("x * y <= 1", "line 4: a quadratic"),
        ("x^2 <= 1", "line 4: a quadratic"),
        ("c: x = 1 -> y <= 1", "line 4: an indicator"),
        ("semis\nx", "line 5: a semi-continuous"),
        ("SOS\ns: S2:: x:1 y:2", "line 5: a special ordered set"),
        ("General Constraints\ng: x = MAX ( y )", "line 5: a general constraint"),
    ],
)
def test_errors_name_the_cause_and_the_line(read_text, statements, cause):
    with pytest.raises(ModelError, match=f"model, {cause}"):
        read_text(model(statements))
