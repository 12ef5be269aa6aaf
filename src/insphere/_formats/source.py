"""From a path to numbered lines of text, whatever the compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import sys
import tempfile
import unicodedata
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import chain
from numbers import Integral
from pathlib import Path
from typing import IO, Any, TypeAlias, cast

from insphere._formats.messages import CutOff, Fault, printable
from insphere._model.errors import ModelError

FilePath: TypeAlias = str | os.PathLike[str]
Lines: TypeAlias = Iterator[tuple[int, str]]

STANDARD_INPUT = "-"
# An LP file may hold the objective of a million variables on one line.
MAX_LINE_LENGTH = 50_000_000
# An MPS file of this size has about sixty million nonzeros.
MAX_BYTES = 2_000_000_000
# Characters handled at a time: few enough to stay in the cache.
BLOCK = 1 << 16

_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_OTHER_ARCHIVES = {b"PK\x03\x04": "zip", b"\x28\xb5\x2f\xfd": "Zstandard", b"7z\xbc\xaf": "7-Zip"}
_MAGIC_LENGTH = max(map(len, _UNPACKERS | _OTHER_ARCHIVES))
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OR_WINDOWS_1252 = "insphere.windows-1252"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Decide byte by byte, so that a name is one name in a file that mixes both encodings."""
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error(_OR_WINDOWS_1252, _as_windows_1252)


@dataclass(frozen=True)
class SizeLimits:
    max_line_length: int = MAX_LINE_LENGTH
    max_bytes: int = MAX_BYTES

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not isinstance(value, Integral) or isinstance(value, bool) or value < 1:
                raise ModelError(f"{name} must be a whole number, at least 1, not {value!r}")

    def check_size(self, size: int, file: str) -> None:
        if size > self.max_bytes:
            raise ModelError(
                f"{file} holds more than {self.max_bytes:,} bytes of text; "
                "to read it, raise the limit with --max-bytes (in Python, max_bytes)"
            )

    def check_line(self, length: int, line: int) -> None:
        if length > self.max_line_length:
            raise Fault(
                line,
                f"the line is longer than {self.max_line_length:,} characters; to read it, "
                "raise the limit with --max-line-length (in Python, max_line_length)",
            )


class Source:
    """A file that can be read more than once, a block at a time."""

    def __init__(self, path: Path, name: str) -> None:
        self.name = name
        self.last_line = 0  # known after the survey
        self.ends_mid_line = False
        self._path = path
        with path.open("rb") as file:
            magic = file.read(_MAGIC_LENGTH)
        if archive := _by_prefix(magic, _OTHER_ARCHIVES, ""):
            raise ModelError(f"{name} is a {archive} archive; unpack it first")
        self._open = _by_prefix(magic, _UNPACKERS, open)
        with self._open(path, "rb") as file:
            self._encoding = _encoding(file.read(len(codecs.BOM_UTF32)))

    def lines(self) -> Lines:
        return chain.from_iterable(self._numbered_blocks())

    def survey(self, limits: SizeLimits) -> None:
        """Refuse a file that is damaged, binary or too large, before memory is spent on it."""
        if self._open is open:
            limits.check_size(self._path.stat().st_size, self.name)
        line, length = 1, 0
        with self._text() as text:
            # No block is longer than the limit, so only a line that crosses blocks can pass it.
            while block := text.read(min(BLOCK, limits.max_line_length)):
                limits.check_size(cast(IO[bytes], text.buffer).tell(), self.name)
                if "\0" in block:
                    line += block.count("\n", 0, block.index("\0"))
                    raise Fault(line, "found a NUL byte, so this is not a text file")
                first_end = block.find("\n")
                length += len(block) if first_end < 0 else first_end
                limits.check_line(length, line)
                if first_end >= 0:
                    line += block.count("\n")
                    length = len(block) - 1 - block.rfind("\n")
        self.ends_mid_line = length > 0
        self.last_line = line if self.ends_mid_line else max(line - 1, 1)

    def _numbered_blocks(self) -> Iterator[Lines]:
        line = 1
        with self._text() as text:
            while block := text.read(BLOCK) + text.readline():
                if not block.isspace():
                    # Joined files keep their byte-order marks; DOS ended a file with Ctrl-Z.
                    cleaned = block.replace("\ufeff", "").removesuffix("\n").rstrip("\x1a")
                    yield enumerate(composed(cleaned).split("\n"), line)
                line += block.count("\n")

    def _text(self) -> io.TextIOWrapper:
        errors = _OR_WINDOWS_1252 if self._encoding == "utf-8" else "strict"
        return io.TextIOWrapper(self._open(self._path, "rb"), self._encoding, errors)


@contextmanager
def open_source(path: FilePath, limits: SizeLimits) -> Iterator[Source]:
    """Whatever goes wrong with the file inside this block becomes a ModelError that names it."""
    name, source = display_name(path), None
    try:
        with ExitStack() as stack:
            source = Source(_rereadable(path, limits, stack), name)
            source.survey(limits)
            yield source
    except Fault as fault:
        cause = str(fault)
        unfinished = source and source.ends_mid_line and fault.line == source.last_line
        if unfinished and not isinstance(fault, CutOff):
            cause += "; the file ends within this line, so it may be cut off"
        raise ModelError(f"{name}, line {fault.line}: {cause}") from None
    except EOFError:
        raise ModelError(f"{name} is cut off: its compressed data ends too soon") from None
    except UnicodeError as error:
        raise ModelError(f"{name} is damaged or cut off: {error}") from None
    except (OSError, zlib.error, lzma.LZMAError) as error:
        cause = getattr(error, "strerror", None) or f"its compressed data is damaged ({error})"
        raise ModelError(f"cannot read {name}: {cause}") from None


def composed(text: str) -> str:
    """An accent may be stored within its letter or after it. A name is the same either way."""
    return unicodedata.normalize("NFC", text)


def checked_path(path: FilePath) -> Path:
    text = os.fspath(path) if isinstance(path, os.PathLike) else path
    if not isinstance(text, str) or not text or "\0" in text:
        raise ModelError(f"path must be the name of a file, not {path!r}")
    return Path(text)


def display_name(path: FilePath) -> str:
    checked_path(path)
    return "standard input" if path == STANDARD_INPUT else printable(os.fspath(path))


def _rereadable(path: FilePath, limits: SizeLimits, stack: ExitStack) -> Path:
    """The file itself, or a temporary copy of what comes down a pipe."""
    stream: IO[bytes]
    if path == STANDARD_INPUT:
        if not hasattr(sys.stdin, "buffer"):
            raise ModelError("cannot read standard input: it is closed")
        stream = sys.stdin.buffer
    elif Path(path).is_file():
        return Path(path)
    else:
        stream = stack.enter_context(Path(path).open("rb"))  # noqa: SIM115
    copy = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "input"
    with copy.open("wb") as file:
        while block := stream.read(BLOCK):
            file.write(block)
            limits.check_size(file.tell(), display_name(path))
    return copy


def _encoding(start: bytes) -> str:
    # With no mark, UTF-16 shows by the zero half of its first character.
    unmarked = {(False, True): "utf-16-le", (True, False): "utf-16-be"}
    zeros = (start[:1] == b"\0", start[1:2] == b"\0")
    return _by_prefix(start, _BYTE_ORDER_MARKS, unmarked.get(zeros, "utf-8"))


def _by_prefix(start: bytes, table: dict[bytes, Any], default: Any) -> Any:
    return next((value for prefix, value in table.items() if start.startswith(prefix)), default)
