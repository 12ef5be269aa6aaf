"""The readers and writers on files from elsewhere, with HiGHS as the reference."""

import csv

import pytest

from insphere import ModelError
from insphere._formats import read, write
from tests.formats.helpers import (
    as_highs_reads,
    assert_same,
    highs_holding,
    highs_with,
    read_quietly,
    verdict,
)
from tests.public_data import public_files, public_path

# Where we differ from expected.tsv, which records HiGHS's reading. Each value is from the file
# itself or from the table's note.
DIFFERENCES = {
    "glpk_alloy.mps": (
        {"rows": 21, "cols": 20, "nonzeros": 183, "status": "optimal", "objective": 2149.247891},
        "$ comments and blank names are valid in the fixed layout",
    ),
    "glpk_furnace.mps": (
        {"rows": 17, "cols": 18, "nonzeros": 81, "status": "optimal", "objective": 2141.923551},
        "$ comments and blank names are valid in the fixed layout",
    ),
    "glpk_plan.mps": (
        {"rows": 7, "cols": 7, "nonzeros": 41, "status": "optimal", "objective": 296.216606498},
        "a blank name repeats the one before",
    ),
    "highs_comment.mps": (
        {"rows": 3, "cols": 2, "nonzeros": 6, "status": "optimal", "objective": -4},
        "a comment may follow the fields",
    ),
    "highs_1451.lp": ({"objective": 3}, "a constant on the left moves to the right"),
    "highs_silly-names.mps": ({"cols": 5, "nonzeros": 5}, "a column may be named like a section"),
    "moi_duplicate_coefficient.mps": ({"objective": 0.5}, "repeated entries add up"),
    "moi_stacked_data.mps": (
        {"cols": 3, "objective": 11.5},
        "a column that appears again is the same column, and repeated entries add up",
    ),
    "pulp_write_mps_continuous.mps": ({"objective": -54}, "*SENSE:Maximize is honoured"),
    **dict.fromkeys(
        ("highs_qjh.lp", "highs_qjh_qmatrix.mps", "highs_qjh_quadobj.mps"),
        ({"kind": "qp", "status": "optimal", "objective": -5.25}, "Q is read"),
    ),
}
# The files that are refused, with the line and the cause. HiGHS carries on past the first four.
REFUSED = {
    "highs_warnings.mps": "line 12: row 'R11' is not in",
    "moi_bad_objective_sense.mps": "line 2: unknown objective sense 'minimax'",
    "moi_rows_duplicate_2.mps": "line 5: two rows are named 'c1'",
    "moi_rows_missing.mps": "line 5: row 'd' is not in",
    "moi_bounds_malformed.mps": "line 7: unknown bound type 'ZZ'",
    "moi_columns_malformed.mps": "line 5: expected a column",
    "moi_invalid_bound_2.lp": "line 6: .* in a bound",
    "moi_invalid_constraint.lp": "line 6: .* found 'c2:'",
    "moi_rows_bad_sense.mps": "line 3: unknown row type 'X'",
    "coin_spec_sections.mps": "line 39: .*SOS",
    "haskellmip_ind1.mps": "line 22: an indicator",
    "haskellmip_test-indicator.lp": "line 8: an indicator",
    "highs_semi-continuous.lp": "line 12: a semi-continuous",
    "highs_semi-continuous.mps": "line 22: a semi-continuous",
    "moi_model1.lp": "line 8: .*SOS",
}


def table_row(table, file):
    with table.open(encoding="utf-8") as text:
        return next(row for row in csv.DictReader(text, delimiter="\t") if row["file"] == file)


@pytest.mark.parametrize("path", public_files("data/formats/*.*p*"))
def test_each_dialect_gives_the_expected_model_or_error(path):
    expected = table_row(path.parent / "expected.tsv", path.name)
    changes, reason = DIFFERENCES.get(path.name, ({}, "as HiGHS reads it"))
    expected |= changes
    if expected["kind"] in ("unsupported", "malformed"):
        with pytest.raises(ModelError, match=REFUSED[path.name]):
            read(path, relax=True)
        return
    if expected["kind"] == "integer":
        with pytest.raises(ModelError, match=r"integer variables.*--relax"):
            read(path)
    problem = read_quietly(path, relax=expected["kind"] == "integer")
    sizes = tuple(int(expected[size]) for size in ("rows", "cols", "nonzeros"))
    assert (*problem.A.shape, problem.A.nnz) == sizes, reason
    status, objective = verdict(highs_holding(problem))
    assert status == expected["status"], reason
    if status == "optimal":
        assert objective == pytest.approx(float(expected["objective"]), rel=1e-9), reason


@pytest.mark.parametrize("name", ["maximize_comment.mps", "constant_on_left.lp"])
def test_cases_that_other_readers_misread(name):
    expected = float(table_row(public_path("cases/expected.tsv"), name)["objective"])
    problem = read(public_path(f"cases/{name}"))
    assert verdict(highs_holding(problem)) == ("optimal", pytest.approx(expected))


def test_the_integer_case_names_its_variables_and_relaxes():
    path = public_path("cases/integer_markers.mps")
    with pytest.raises(ModelError, match=r"'vans', 'trucks'.*--relax"):
        read(path)
    assert verdict(highs_holding(read(path, relax=True)))[1] == pytest.approx(102.666666667)


@pytest.mark.parametrize("path", public_files("data/*/*.mps.gz"))
def test_real_models_are_read_as_highs_reads_them(path):
    assert_same(read_quietly(path), as_highs_reads(path))


@pytest.mark.parametrize("path", public_files("data/netlib/*.mps.gz"))
def test_highs_reads_what_we_write(path, tmp_path):
    """The very same numbers, and so the same optimum. In LP, a range becomes two rows."""
    original = as_highs_reads(path)
    write(original, tmp_path / "written.mps")
    assert_same(as_highs_reads(tmp_path / "written.mps"), original, names=False)
    write(original, tmp_path / "written.lp")
    from_lp = as_highs_reads(tmp_path / "written.lp")
    if from_lp.A.shape == original.A.shape:
        assert_same(from_lp, original, names=False)
    else:
        optimum = pytest.approx(verdict(highs_with(path))[1], rel=1e-9)
        assert verdict(highs_with(tmp_path / "written.lp")) == ("optimal", optimum)
