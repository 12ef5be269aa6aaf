"""``insphere convert``."""

import os
from pathlib import Path

import pytest

from insphere import read
from tests.formats.helpers import assert_same
from tests.formats.samples import BAKERY


def test_there_and_back(run):
    assert "Wrote a.mps.gz: 3 rows" in run("convert bakery.lp a.mps.gz").stderr
    assert run("convert - b.lp --quiet", stdin=Path("a.mps.gz").read_bytes()).output == ""
    assert_same(read("b.lp"), BAKERY)


@pytest.mark.parametrize(
    ("line", "stdin", "cause"),
    [
        ("- old.mps", "min\n x\nst\n x >= 1\n", "cut off"),
        ("- old.mps", "min\n x\nbinary\n x\nend", "--relax"),
        ("bakery.lp old.txt", None, "cannot tell which format"),
        ("old.mps old.mps", None, "the model's own file"),
    ],
)
def test_a_failure_changes_nothing(run, line, stdin, cause):
    Path("old.mps").write_text("old")
    assert cause in run(f"convert {line}", 2, stdin=stdin).stderr
    assert Path("old.mps").read_text() == "old"
    assert sorted(os.listdir()) == ["bakery.lp", "old.mps"]
