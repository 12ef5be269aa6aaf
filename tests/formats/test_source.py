"""Files as people save them, and the limits on their size."""

import bz2
import gzip
import io
import lzma
import os
import subprocess
import sys
import threading
import zipfile

import pytest

from insphere import ModelError
from insphere._formats import read
from insphere._formats.source import BLOCK
from tests.formats.helpers import assert_same
from tests.formats.samples import BAKERIES, BAKERY, BAKERY_LP

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
both_formats = pytest.mark.parametrize("text", BAKERIES.values(), ids=BAKERIES)
packers = pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])

SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-le"),
    "UTF-16 big-endian": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "mixed encodings": lambda text: text.encode().replace("ê".encode(), b"\xea", 1),
    "accent stored apart": lambda text: text.replace("ê", "e\u0302", 1),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "blank lines": lambda text: "\n" + text.replace("\n", " \n\n"),
    "indented": lambda text: "  " + text.replace("\n", "\n  "),
    "not indented": lambda text: "\n".join(line.strip() for line in text.splitlines()),
    "lower case": str.lower,
    "Ctrl-Z": lambda text: text + "\x1a",
    "many blocks": lambda text: text.replace("\n", " " * (BLOCK // 3) + "\r\n"),
}


@both_formats
@pytest.mark.parametrize("saved", SAVED.values(), ids=SAVED)
def test_however_it_was_saved(read_text, text, saved):
    assert_same(read_text(saved(text)), BAKERY)


@both_formats
def test_upper_case(read_text, text):
    assert_same(read_text(text.upper()), BAKERY, names=False)


@both_formats
@packers
def test_compression_is_found_by_content(read_text, text, pack):
    assert_same(read_text(pack(text.encode("utf-16"))), BAKERY)


@packers
def test_cut_or_damaged_archives(read_text, pack):
    packed = pack(BAKERY_LP.encode())
    with pytest.raises(ModelError, match="cut off"):
        read_text(packed[:-3])
    with pytest.raises(ModelError, match="damaged"):
        read_text(packed[:60] + bytes(9) + packed[69:])


def test_standard_input(monkeypatch):
    packed = io.BytesIO(gzip.compress(BAKERY_LP.encode()))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(packed))
    assert_same(read("-"), BAKERY)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_named_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[BAKERY_LP.encode()], daemon=True).start()
    assert_same(read(pipe), BAKERY)


def test_what_is_not_a_model_file(read_text, tmp_path):
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as zipped:
        zipped.writestr("model.lp", BAKERY_LP)
    for content, cause in [
        (archive.getvalue(), "zip archive"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not a text file"),
        ("", "empty"),
        ("name,cost\nx,1\n", "line 1: expected a section"),
        ("<html>", "line 1: expected an MPS file"),
    ]:
        with pytest.raises(ModelError, match=cause):
            read_text(content)
    for path, cause in [(tmp_path / "absent", "absent: No such"), (tmp_path, "cannot read")]:
        with pytest.raises(ModelError, match=cause):
            read(path)


@pytest.mark.parametrize("path", [None, 3, b"model.lp", "", "a\0b"])
def test_bad_paths(path):
    with pytest.raises(ModelError, match="path must be"):
        read(path)


@pytest.mark.parametrize("option", [{"max_bytes": 0}, {"max_line_length": 1.5}, {"relax": "no"}])
def test_bad_options(read_text, option):
    with pytest.raises(ModelError, match=f"{next(iter(option))} must be"):
        read_text(BAKERY_LP, **option)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_both_sides_of_each_limit(read_text, pack):
    size, longest = len(BAKERY_LP.encode()), max(map(len, BAKERY_LP.splitlines()))
    content = pack(BAKERY_LP.encode())
    assert_same(read_text(content, max_bytes=size, max_line_length=longest), BAKERY)
    with pytest.raises(ModelError, match=f"more than {size - 1} bytes.*--max-bytes"):
        read_text(content, max_bytes=size - 1)
    with pytest.raises(ModelError, match=r"line 6: the line is longer.*--max-line-length"):
        read_text(content, max_line_length=longest - 1)


UNDER_A_MEMORY_CAP = """
import resource, sys
from insphere import ModelError
from insphere._formats import read
with open("/proc/self/statm") as figures:
    cap = int(figures.read().split()[0]) * resource.getpagesize() + 32_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for path in sys.argv[1:]:
    try:
        read(path, max_bytes=200_000_000)
    except ModelError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory the Linux way")
def test_huge_input_is_refused_under_a_memory_cap(tmp_path):
    paths = [tmp_path / "one_line.gz", tmp_path / "many_lines.gz"]
    for path, piece in zip(paths, [b"x + ", b"+ x\n"], strict=True):
        path.write_bytes(gzip.compress(b"min\n") + gzip.compress(piece * 1_000_000) * 1000)
    command = [sys.executable, "-c", UNDER_A_MEMORY_CAP, *paths]
    refusals = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "line 2: the line is longer than 50,000,000" in refusals
    assert "more than 200,000,000 bytes" in refusals
