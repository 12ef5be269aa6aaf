"""What the writers promise beyond the round trip of test_properties."""

import gzip
import os
from dataclasses import replace

import numpy as np
import pytest

from insphere import ModelError, Problem
from insphere._formats import read, write
from insphere._formats.atomic import write_lines
from tests.formats.helpers import assert_same, highs_with, verdict
from tests.formats.samples import BAKERY


@pytest.mark.parametrize("name", ["a.MPS", "a.lp.GZ", "a.mps.bz2", "a.Lp.xz"])
def test_the_name_chooses_format_and_compression(tmp_path, name):
    write(BAKERY, tmp_path / name)
    assert_same(read(tmp_path / name), BAKERY)
    assert (b"NAME" in (tmp_path / name).read_bytes()) == (name == "a.MPS")
    assert os.listdir(tmp_path) == [name]


def test_gzip_holds_the_plain_text(tmp_path):
    for name in ("a.lp", "a.lp.gz"):
        write(BAKERY, tmp_path / name)
    assert gzip.decompress((tmp_path / "a.lp.gz").read_bytes()) == (tmp_path / "a.lp").read_bytes()


def test_ranges_that_no_floating_point_width_spans(tmp_path):
    lower, upper = np.random.default_rng(1).random((2, 500)) * [[-1], [1]]
    assert np.any((lower + (upper - lower) != upper) & (upper - (upper - lower) != lower))
    problem = Problem([1], np.ones((500, 1)), lower, upper)
    write(problem, tmp_path / "a.mps")
    assert_same(read(tmp_path / "a.mps"), problem, names=False)


@pytest.mark.parametrize("name", ["a.lp", "a.mps"])
def test_crossed_limits(tmp_path, name):
    crossed = replace(BAKERY, row_lower=[11, 2, 5], col_upper=[-1, 0, None])
    write(crossed, tmp_path / name)
    assert_same(read(tmp_path / name), crossed)
    write(replace(crossed, col_upper=None), tmp_path / name)
    assert verdict(highs_with(tmp_path / name))[0] == "infeasible"


@pytest.mark.parametrize(
    ("old", "new"),
    [("Constant = 1", "Constant = 2"), ("Constant = 1", ""), ("oven: ", "oven: Constant ")],
)
def test_an_edited_constant_stays_a_column(tmp_path, old, new):
    write(BAKERY, path := tmp_path / "a.lp")
    path.write_text(path.read_text().replace(old, new))
    problem = read(path)
    assert (problem.col_names[-1], problem.c[-1], problem.offset) == ("Constant", 7, 0)


def test_an_integer_added_after_the_constant_is_named(tmp_path):
    write(BAKERY, path := tmp_path / "a.lp")
    path.write_text(path.read_text().replace("End", "General\n trays\nEnd"))
    with pytest.raises(ModelError, match=r"integer variables \('trays'\)"):
        read(path)


def test_an_edited_half_of_a_range_stays_a_row_of_its_own(tmp_path):
    write(BAKERY, path := tmp_path / "a.lp")
    path.write_bytes(path.read_bytes().replace(b"flour_upper: + 1", b"flour_upper: + 5"))
    assert read(path).A.toarray()[1:3].tolist() == [[1, 3, -1], [5, 3, -1]]


@pytest.mark.parametrize("failure", [OSError(28, "No space left"), KeyboardInterrupt()])
def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path, failure):
    def lines():
        yield "new" * 100_000
        raise failure

    (path := tmp_path / "a.lp").write_text("old")
    with pytest.raises(ModelError if isinstance(failure, OSError) else KeyboardInterrupt):
        write_lines(path, lines())
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["a.lp"])


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_links_and_permissions_survive(tmp_path):
    (target := tmp_path / "a.lp").touch(mode=0o600)
    (link := tmp_path / "link.lp").symlink_to(target)
    write(BAKERY, link)
    assert_same(read(target), BAKERY)
    assert link.is_symlink()
    assert target.stat().st_mode & 0o777 == 0o600


def test_bad_arguments(tmp_path):
    with pytest.raises(ModelError, match="cannot tell which format"):
        write(BAKERY, tmp_path / "a.txt")
    with pytest.raises(ModelError, match="folder does not exist"):
        write(BAKERY, tmp_path / "absent" / "a.lp")
    with pytest.raises(ModelError, match="write needs a Problem"):
        write(tmp_path / "a.lp", BAKERY)
