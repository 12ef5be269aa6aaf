"""A quadratic objective in both formats, with HiGHS as the second reader and writer."""

from dataclasses import replace

import linopy
import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from insphere import ModelError, Problem
from insphere._formats import read, write
from insphere._model.model import minimising
from insphere._transforms.expand import expand, expanded
from tests.formats.helpers import as_highs_reads, assert_same, dense_q, highs_with, verdict

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
both_formats = pytest.mark.parametrize("ending", ["mps", "lp"])
Q = [[4, -1], [-1, 6]]


def mps(rest):
    """`rest` begins on line 8."""
    return f"ROWS\n N obj\n G r\nCOLUMNS\n x obj 1 r 1\n y r 1\nRHS\n{rest}\nENDATA\n"


def lp(objective, row="x + y >= 1"):
    return f"min\n obj: {objective}\nst\n r: {row}\nend\n"


def drawn(seed):
    """Singular, with a last column that only Q holds."""
    rng, sign = np.random.default_rng(seed), (-1) ** seed
    root = rng.normal(size=(3, 6)) * (rng.random((3, 6)) < 0.6)
    root[0, -1], used = 1, np.arange(6) < 5
    return Problem(
        rng.normal(size=6) * used,
        rng.normal(size=(4, 6)) * used,
        row_upper=1 + rng.random(4),
        col_lower=-1,
        col_upper=2,
        maximize=sign < 0,
        row_names=list("abcd"),
        col_names=list("uvwxyz"),
        Q=sign * (sp.csr_array if seed > 1 else np.array)(root.T @ root),
    )


@pytest.mark.parametrize(
    "text",
    [
        mps("QUADOBJ\n x x 4\n x y -1\n y y 6"),
        mps("QUADOBJ\n y y 6\n y x -1\n x x 4"),
        mps("QUADOBJ\n x x 4 y -1\nQUADOBJ\n y y 6"),
        mps("QMATRIX\n x x 4\n x y -1\n y x -1\n y y 6"),
        mps("QSECTION obj\n x x 4\n x y -1\n y y 6\nBOUNDS\n UP b x 3"),
        lp("x + [ 4 x ^2 - 2 x * y + 6 y ^2 ] / 2"),
        lp("[4x^2-x*y-y*x+6y*y]/2+x+3"),
        lp("x\n+ [\n+4 x ^ 2\n-2 x * y\n] / 2 + [ 6 * y * y ]/2.0"),
        lp("x - [ - 4 x^2 + 2 x * y - 6 y^2 ] / 2 + [ ] / 2"),
    ],
)
def test_each_spelling_is_read_as_highs_reads_it(text, tmp_path):
    path = tmp_path / ("model.lp" if text.startswith("min") else "model.mps")
    path.write_text(text)
    assert dense_q(read(path)).tolist() == Q
    assert_same(read(path), as_highs_reads(path))


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (mps("QUADOBJ\n x x 4\n x y 1\n y x 1\n y y 6"), "line 11: .* 'y' and 'x'; .* added up"),
        (mps("QMATRIX\n x x 4\n x x 1"), "line 10: QMATRIX has another entry"),
        (mps("QUADOBJ\n z z 4"), "line 9: 'z' is in Q, but not in COLUMNS"),
        (mps("QSECTION other\n x x 4").replace(" G r", " G r\n N other"), "'other' is left out"),
        (lp("x + [ 2 x^2 - x * y + 3 y^2 ]"), "line 2: no / 2 follows"),
    ],
)
def test_doubtful_files_warn_and_are_read_as_highs_reads_them(text, doubt, tmp_path):
    path = tmp_path / ("model.lp" if text.startswith("min") else "model.mps")
    path.write_text(text)
    with pytest.warns(UserWarning, match=doubt):
        assert_same(read(path), as_highs_reads(path))


def test_the_fixed_layout_with_spaces_and_blank_names(read_text):
    problem = read_text(
        "ROWS\n N  cost 1\nCOLUMNS\n"
        "    x 1       cost 1    1\n"
        "    y 1       cost 1    2\n"
        "QSECTION      cost 1\n"
        "    x 1       x 1       4\n"
        "              y 1       -1\n"
        "    y 1       y 1       6              $ a comment\n"
        "ENDATA\n"
    )
    assert (problem.col_names, dense_q(problem).tolist()) == (["x 1", "y 1"], Q)


def test_columns_that_only_q_holds(read_text):
    problem = read_text(lp("[ 4 z[1]^2 - 2 z[1]*end + 6 end^2]/2"))
    assert (problem.col_names[:2], dense_q(problem)[:2, :2].tolist()) == (["z[1]", "end"], Q)
    problem = read_text(mps("BOUNDS\n UP b z 3\nQUADOBJ\n z z 4"))
    assert (problem.col_upper[2], problem.Q[2, 2]) == (3, 4)


@pytest.mark.parametrize(
    "text", [mps("QUADOBJ"), mps("QSECTION r"), mps("QUADOBJ\n x x 0"), lp("[ x*y - y*x ] / 2")]
)
def test_a_q_of_zeros_leaves_the_model_linear(read_text, text):
    assert read_text(text).Q is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (mps("QCMATRIX r\n x x 1"), ", line 8: a quadratic constraint"),
        (mps("QSECTION r\n x x 1"), ", line 8: a quadratic constraint .*'r'"),
        (mps("QMATRIX r\n x x 1"), ", line 8: a quadratic constraint"),
        (mps("QSECTION s\n x x 1"), ", line 8: row 's' is not in"),
        (mps("QSECTION\n x x 1"), ", line 8: QSECTION must be followed by the objective"),
        (mps("QMATRIX\n x x 4\n x y 1\n y y 6"), ", line 10: QMATRIX must be symmetric"),
        (mps("QUADOBJ\n x x"), ", line 9: expected a column"),
        (mps("QUADOBJ\n x x nan"), ", line 9: expected a number"),
        (mps("QUADOBJ\n y y -1"), r": to minimise, Q must be positive .* Q\['y', 'y'\] is -1"),
        (mps("OBJSENSE MAX\nQUADOBJ\n y y 1"), ": to maximise, Q must be negative"),
        (lp("[ x * y ] / 2"), ": to minimise, Q must be positive semidefinite"),
        (lp("x", "[ x^2 ] <= 1"), ", line 4: a quadratic constraint"),
        (lp("x", "1 >= x - [ x * y ]"), ", line 4: a quadratic constraint"),
        (lp("x^2"), r", line 2: .* write the objective's quadratic part as \+ \["),
        (lp("3 [ x^2 ] / 2"), ", line 2: .* write the objective's quadratic part"),
        (lp("[ x^2 ] / 4"), ", line 2: expected 2 after ] /, but found '4'"),
        (lp("[ x^3 ] / 2"), r", line 2: expected 2 after \^, but found '3'"),
        (lp("[ x * x * y ] / 2"), r", line 2: expected \+, - or ]"),
        (lp("[ x^2 + y ] / 2"), ", line 2: .*only squares and products"),
        (lp("[ x^2 + 1 ] / 2"), ", line 2: expected a variable"),
        (lp("[ x^2"), r", line 3: expected \+, - or ]"),
        ("min\n [ x^2 +", ", line 2: the file ends without End"),
    ],
)
def test_errors_name_the_cause_and_the_place(read_text, text, cause):
    with pytest.raises(ModelError, match=f"model{cause}"):
        read_text(text)


@both_formats
@pytest.mark.parametrize("seed", range(4))
def test_both_directions_with_highs(ending, seed, tmp_path):
    problem, ours, theirs = drawn(seed), tmp_path / f"a.{ending}", tmp_path / f"b.{ending}"
    write(problem, ours)
    assert_same(read(ours), problem)
    assert_same(as_highs_reads(ours), problem)
    highs_with(ours).writeModel(str(theirs))
    assert_same(read(theirs), as_highs_reads(theirs))
    assert read(theirs).Q is not None


@both_formats
def test_awkward_names_and_numbers_and_a_constant_come_back(ending, tmp_path):
    names, path = ["QUADOBJ", "a b", "x^2", "[y]", "*z", "e1"], tmp_path / f"model.{ending}"
    problem = replace(drawn(1), col_names=names, offset=2.5)
    write(problem, path)
    assert_same(read(path), problem)
    write(drawn(1), plain := tmp_path / f"plain.{ending}")
    assert verdict(highs_with(path))[1] == pytest.approx(verdict(highs_with(plain))[1] + 2.5)
    extreme = Problem([0] * 3, None, Q=[[9e19, 8e19, 0], [8e19, 9e19, 5e-324], [0, 5e-324, 1 / 3]])
    write(extreme, path)
    assert_same(read(path), extreme, names=False)


def test_the_constants_column_stays_if_an_edit_puts_it_in_q(tmp_path):
    write(Problem([1], None, offset=5, Q=[2]), path := tmp_path / "model.lp")
    path.write_text(path.read_text().replace("] / 2", "+ 4 Constant ^ 2 ] / 2"))
    assert dense_q(read(path)).tolist() == [[2, 0], [0, 4]]


@both_formats
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("as_operator", [False, True])
def test_soft_rows_and_an_operator(ending, sign, as_operator, tmp_path):
    """x² + y² + 2 max(0, 4 - x - y) is least at (1, 1)."""
    given = LinearOperator((2, 2), lambda x: 2 * sign * x) if as_operator else [2 * sign] * 2
    problem = Problem([0, 0], [[1, 1]], 4, cost_below=2, maximize=sign < 0, Q=given)
    assert (expand(minimising(problem)).model.Q @ np.ones(3)).tolist() == [2, 2, 0]
    assert (expanded(problem).Q @ np.ones(3)).tolist() == [2 * sign, 2 * sign, 0]
    write(problem, path := tmp_path / f"model.{ending}")
    assert (dense_q(read(path)) == np.diag([2 * sign, 2 * sign, 0])).all()
    assert verdict(highs_with(path)) == ("optimal", pytest.approx(6 * sign))


def assert_q_of(problem, names):
    order = [problem.col_names.index(name) for name in names]
    assert dense_q(problem)[np.ix_(order, order)].tolist() == Q


@both_formats
def test_what_pyomo_writes(ending, tmp_path):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.goal = pyo.Objective(expr=2 * m.x**2 - m.x * m.y + 3 * m.y**2 + 1)
    m.row = pyo.Constraint(expr=m.x + m.y >= 1)
    m.write(path := str(tmp_path / f"model.{ending}"), io_options={"symbolic_solver_labels": True})
    assert_q_of(read(path), ["x", "y"])


@both_formats
def test_what_linopy_writes(ending, tmp_path):
    m = linopy.Model()
    x, y = m.add_variables(name="x"), m.add_variables(name="y")
    m.add_constraints(x + y >= 1)
    m.add_objective(2 * x * x - x * y + 3 * y * y + x)
    m.to_file(path := tmp_path / f"model.{ending}")
    problem = read(path)
    assert_q_of(problem, sorted(problem.col_names))
