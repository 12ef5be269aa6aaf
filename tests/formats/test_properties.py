"""Seeded property tests of the readers and writers."""

import contextlib
import random
import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from insphere import ModelError, Problem
from insphere._formats import read, write
from insphere._formats.lp_tokens import KEYWORDS
from insphere._formats.mps_reader import HEADERS
from tests.formats.helpers import as_highs_reads, assert_same
from tests.formats.samples import BAKERIES

SEEDED = settings(max_examples=100, derandomize=True, deadline=None, database=None)
EDITED_FILES = 1200
AWKWARD = [
    *sorted({*KEYWORDS, *HEADERS}),
    *("free", "inf", "inflow", "nan", "e1", "E5x", "1", "2x", ".5", "-x", "a b", "a_b", "x:", ""),
    *(
        "*x",
        "$x",
        "'MARKER'",
        "obj",
        "Constant",
        "rhs",
        "bnd",
        "x\nEnd",
        "x\\y",
        "x[1]",
        "é",
        "e\u0301",
        "x" * 300,
    ),
]
names = st.sampled_from(AWKWARD) | st.text(max_size=4)
any_number = st.floats(-1e19, 1e19) | st.floats(-10, 10) | st.sampled_from([0.0, 1.0, 0.1, -1e-300])
# HiGHS drops tiny entries and refuses huge ones.
plain_number = st.integers(-40, 40).map(lambda count: count / 8)


@st.composite
def problems(draw, numbers, *, ranges=True, least_columns=0):
    height, width = draw(st.integers(0, 4)), draw(st.integers(least_columns, 4))

    def several(values, count, **options):
        return draw(st.lists(values, min_size=count, max_size=count, **options))

    def limits(count, two_sided):
        pairs = [sorted(pair) for pair in several(st.tuples(numbers, numbers), count)]
        shapes = [[(a, a), (a, None), (None, b), (None, None), (a, b)] for a, b in pairs]
        chosen = [draw(st.sampled_from(shape if two_sided else shape[:-1])) for shape in shapes]
        return [pair[0] for pair in chosen], [pair[1] for pair in chosen]

    return Problem(
        several(numbers, width),
        np.reshape(several(numbers, height * width), (height, width)),
        *limits(height, ranges),
        *limits(width, True),
        maximize=draw(st.booleans()),
        offset=draw(numbers),
        row_names=several(names, height, unique=True),
        col_names=several(names, width, unique=True),
    )


@pytest.fixture(scope="module", params=sorted(BAKERIES))
def path(request, tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / f"model.{request.param}"


@SEEDED
@given(problem=problems(any_number))
@pytest.mark.filterwarnings("error::UserWarning")
def test_writing_then_reading_is_the_identity(path, problem):
    write(problem, path)
    assert_same(read(path), problem)


@SEEDED
@given(problem=problems(plain_number, ranges=False, least_columns=1))
def test_awkward_names_do_not_change_what_highs_reads(path, problem):
    if path.suffix == ".lp":  # where a constant is one more column
        problem = replace(problem, offset=0)
    write(problem, path)
    assert_same(as_highs_reads(path), problem, names=False)


def test_random_edits_give_a_model_or_a_model_error(path):
    rng = random.Random(5)
    words = [*AWKWARD, *"+-<>=:*$\\[]^,.\t\n\r\0é", "1e999", "1D2", "1d+2", "-inf", "9e99", " " * 9]
    models = 0
    for _ in range(EDITED_FILES):
        data = bytearray(BAKERIES[path.suffix[1:]].encode())
        for _ in range(rng.randint(1, 3)):
            at, elsewhere = rng.randrange(len(data)), rng.randrange(len(data))
            word = rng.choice(words).encode()
            copied = data[elsewhere : elsewhere + rng.randrange(40)]
            insert = rng.choice([b"", word, b" %b " % word, b"\n%b\n" % word, copied])
            data[at : at + rng.choice([0, 1, 2, 12])] = rng.choice(
                [insert] * 5 + [rng.randbytes(1)]
            )
        path.write_bytes(data)
        with contextlib.suppress(ModelError), warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            models += isinstance(read(path, relax=True), Problem)
    assert 0 < models < EDITED_FILES


def test_every_cut_is_an_error(path):
    data = BAKERIES[path.suffix[1:]].encode().rstrip()
    for length in range(len(data)):
        path.write_bytes(data[:length])
        with pytest.raises(ModelError, match=r"cut off|empty"):
            read(path)
