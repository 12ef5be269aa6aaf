"""Each policy of the MPS reader."""

from dataclasses import replace
from math import inf

import pytest

from insphere import ModelError
from tests.formats.helpers import assert_same
from tests.formats.samples import BAKERY, BAKERY_MPS

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NO_SENSE = BAKERY_MPS.replace("OBJSENSE\n    MAX\n", "")


def model(rows="", columns="", rest=""):
    """Lines 1 to 3 are fixed, `rows` follows, and x has an entry in each of obj and r."""
    return f"ROWS\n N obj\n L r\n{rows}COLUMNS\n x obj 1 r 2\n{columns}{rest}ENDATA\n"


@pytest.mark.parametrize("before", ["NAME", "ROWS", "COLUMNS", "RHS\n", "ENDATA"])
@pytest.mark.parametrize(
    "sense",
    [
        "OBJSENSE MAX",
        "OBJSENSE    MAXIMIZE",
        "objsense\n  maximise",
        "OBJSENSE\nMAX",
        "OBJSENS\n MAXIMUM",
        "*SENSE:Maximize",
    ],
)
def test_sense_in_every_spelling_and_place(read_text, sense, before):
    assert_same(read_text(NO_SENSE.replace(before, f"{sense}\n{before}")), BAKERY)


def test_objsense_outranks_the_comment(read_text):
    with pytest.warns(UserWarning, match="line 1: this comment contradicts OBJSENSE"):
        assert read_text("*SENSE:Minimize\n" + BAKERY_MPS).maximize


@pytest.mark.parametrize(
    ("kind", "width", "limits"),
    [
        ("E", 2, (5, 7)),
        ("E", -2, (3, 5)),
        ("L", -2, (3, 5)),
        ("G", -2, (5, 7)),
        ("G", 0, (5, 5)),
        ("L", 1e30, (-inf, 5)),
    ],
)
def test_ranges(read_text, kind, width, limits):
    problem = read_text(model(f" {kind} s\n", rest=f"RANGES\n s {width}\nRHS\n s 5\n"))
    assert (problem.row_lower[1], problem.row_upper[1]) == limits


@pytest.mark.parametrize(
    ("bounds", "limits"),
    [
        ("UP b x 1.5D1", (0, 15)),
        ("up x 4", (0, 4)),
        ("LO b x -1e30", (-inf, inf)),
        ("UP b x Infinity", (0, inf)),
        ("FX b x -2", (-2, -2)),
        ("FR x", (-inf, inf)),
        ("FR b x 0", (-inf, inf)),
        ("MI b x", (-inf, inf)),
        ("UP b x -1\n MI b x", (-inf, -1)),
        ("PL b x", (0, inf)),
        ("BV x 1", (0, 1)),
        ("LI b x 2", (2, inf)),
        ("UI b x 2 $ a comment", (0, 2)),
    ],
)
def test_bounds(read_text, bounds, limits):
    problem = read_text(model(rest=f"BOUNDS\n {bounds}\n"), relax=True)
    assert (problem.col_lower[0], problem.col_upper[0]) == limits


@pytest.mark.parametrize("by_bytes", [False, True])
def test_fixed_layout_with_spaces_accents_and_blank_names(read_text, by_bytes):
    text = BAKERY_MPS.replace("oven ", "ov en").replace("oven", "ov en").replace("bread", "b $ 1")
    text = text.replace("b $ 1     flour", "          flour").replace("rhs ", "    ")
    text = text.replace("crêpe ", "crêpe") if by_bytes else text
    names = {"row_names": ["ov en", "flour", "staff"], "col_names": ["crêpe", "b $ 1", "hired"]}
    assert_same(read_text(text), replace(BAKERY, **names))


def test_names_like_sections_comments_and_numbers(read_text):
    problem = read_text(model(" G *s\n G 7\n", " RHS *s 3 7 4 $note\n ENDATA r 5 *s 6\n * r 1\n"))
    assert problem.col_names == ["x", "RHS", "ENDATA", "*"]
    assert problem.A.toarray().tolist() == [[2, 0, 5, 1], [0, 3, 6, 0], [0, 4, 0, 0]]


def test_objname_chooses_the_objective(read_text):
    with pytest.warns(UserWarning, match="line 4: the N row 'obj' is left out"):
        problem = read_text("OBJNAME\n other\n" + model(" N other\n", " x other 9\n"))
    assert (problem.c.tolist(), problem.row_names) == ([9], ["r"])


@pytest.mark.parametrize(
    ("rest", "warning", "part", "expected"),
    [
        (" x obj 2\n", "line 6: column 'x' has another entry in row 'obj'", "c", [3]),
        (" y obj 2\n x r 0\n", "line 7: column 'x' ", "c", [1, 2]),
        ("RHS\n a r 1\n a r 2\n", "line 8: 'r' is given another right side", "row_upper", [2]),
        ("RHS\n a r 1\n b r 2\n", "line 8: the RHS set changes to 'b'", "row_upper", [1]),
        ("RANGES\n a r 1\n b r 2\n", "line 8: the RANGES set changes", "row_lower", [-1]),
        ("RANGES\n a obj 1\n", "line 7: the range of N row 'obj'", "row_lower", [-inf]),
        ("BOUNDS\n UP a x 1\n UP b x 2\n", "line 8: the BOUNDS set", "col_upper", [1]),
        ("BOUNDS\n UP a x 1\n UP a x 2\n", "line 8: 'x' is given another", "col_upper", [2]),
        ("BOUNDS\n FR a x\n UP a x 2\n", "line 8: 'x' is given another upper", "col_upper", [2]),
        ("BOUNDS\n UP a x -1\n", "line 7: 'x' has a negative upper bound", "col_lower", [0]),
        ("BOUNDS\n UP a X 1\n", "line 7: 'X' has a bound, but is in no", "col_upper", [inf, 1]),
        (" m 'MARKER' 'INTORG'\n y r 1\n", r"line 7: .*\[0, 1\]", "col_upper", [inf, 1]),
        ("ENDATA\nKind regards\n", "line 7: text after ENDATA", "c", [1]),
    ],
)
def test_disputed_readings_warn_with_the_line(read_text, rest, warning, part, expected):
    with pytest.warns(UserWarning, match=warning):
        problem = read_text(model(rest=rest), relax=True)
    assert getattr(problem, part).tolist() == expected


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        (" y r 1,5\n", "line 6: '1,5' has a decimal comma"),
        (" y r 1_0\n", "line 6: expected a number, but found '1_0'"),
        (" y r nan\n", "line 6: expected a number"),
        (" y r 1 obj inf\n", "line 6: the coefficient 'inf'"),
        (" y r 1 obj\n", "line 6: expected a column, then"),
        (" y r 1 *obj 2\n", r"line 6: row '\*obj' is not in"),
        (" y r 1 obj 2 r 3\n", "line 6: expected a column, then"),
        (" y \x1b[2J 1\n", r"line 6: row '\\x1b\[2J' is not in"),
        (" y r 1 *obj 2 $note\n", r"line 6: row '\*obj' is not in"),
        ("RHS\n rhs *s 1 r 2\n", r"line 7: row '\*s' is not in"),
        ("RHS\n a r\n", "line 7: expected a number after each row"),
        ("RHS\n a r -inf\n", "line 7: no value can be"),
        ("RHS\n a obj inf\n", "line 7: the objective constant is infinite"),
        ("BOUNDS\n UP a x\n", "line 7: expected a bound type, .* and a number"),
        ("BOUND\n UP a x 1\n", "line 6: .*'BOUND'"),
        ("OBJSENSE\n", "line 6: OBJSENSE has no value"),
        ("OBJSENSE MAX\nOBJSENSE MIN\n", "line 7: this OBJSENSE contradicts"),
        ("OBJNAME r\n", "line 6: OBJNAME gives 'r', which is not an N row"),
        ("BOUNDS\n BV a x\n", r"line 7: the model has integer variables \('x'\).*--relax"),
        ("BOUNDS\n SC a x 4\n", "line 7: a semi-continuous"),
        (" S1 s 'MARKER' 'SOSORG'\n", "line 6: a special ordered set"),
        ("QCMATRIX r\n x x 1\n", "line 6: a quadratic constraint"),
        ("ENDATA\nNAME q\nQUADOBJ\n x x 1\n", "line 8: QUADOBJ comes after ENDATA"),
        ("ENDATA\nBOUNDS\n UP a x 1\n", "line 7: BOUNDS comes after ENDATA"),
    ],
)
def test_errors_name_the_cause_and_the_line(read_text, rest, cause):
    with pytest.raises(ModelError, match=f"model, {cause}"):
        read_text(model(rest=rest))
