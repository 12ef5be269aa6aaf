"""Write a text file so that a failure leaves whatever was there before."""

import bz2
import gzip
import io
import lzma
import os
import secrets
import shutil
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from pathlib import Path
from typing import IO, Any

from insphere._formats.messages import printable
from insphere._formats.source import FilePath, checked_path
from insphere._model.errors import ModelError

# With no name or time in its header, the same text packs to the same bytes.
PACKERS: dict[str, Callable[[IO[bytes]], Any]] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", compresslevel=6, fileobj=file, mtime=0),
    ".bz2": lambda file: bz2.BZ2File(file, "wb"),
    ".xz": lambda file: lzma.LZMAFile(file, "wb"),  # noqa: SIM115
}


def require_writable(path: FilePath) -> None:
    """Find the usual obstacles before the work whose result is to be written."""
    target = checked_path(path)
    folder = os.path.dirname(os.path.realpath(target))
    if os.path.isdir(target):
        raise _cannot_write(path, "it is a folder")
    if os.path.exists(target) and not os.access(target, os.W_OK):
        raise _cannot_write(path, "it is read-only")
    if _is_stream(target):
        return
    if not os.path.isdir(folder):
        raise _cannot_write(path, "its folder does not exist")
    if not os.access(folder, os.W_OK):
        raise _cannot_write(path, "its folder is read-only")


def write_lines(path: FilePath, lines: Iterable[str]) -> None:
    """Write UTF-8, compressed if the path ends in .gz, .bz2 or .xz."""
    require_writable(path)
    pack = PACKERS.get(Path(path).suffix.lower(), nullcontext)
    try:
        if _is_stream(Path(path)):
            with open(path, "ab") as stream, pack(stream) as packed:
                _fill(packed, lines)
        else:
            _replace(Path(os.path.realpath(path)), pack, lines)
    except OSError as error:
        raise _cannot_write(path, error.strerror or str(error)) from None


def _replace(target: Path, pack: Callable[[IO[bytes]], Any], lines: Iterable[str]) -> None:
    draft = target.with_name(f".insphere-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            with pack(file) as packed:
                _fill(packed, lines)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _fill(file: IO[bytes], lines: Iterable[str]) -> None:
    text = io.TextIOWrapper(file, "utf-8", newline="\n")
    text.writelines(f"{line}\n" for line in lines)
    text.detach()


def _is_stream(path: Path) -> bool:
    """A pipe or a device, which must be written to and not replaced."""
    named_stream = str(path) in ("/dev/stdout", "/dev/stderr")  # even when redirected to a file
    return named_stream or (os.path.exists(path) and not os.path.isfile(path))


def _cannot_write(path: FilePath, cause: str) -> ModelError:
    return ModelError(f"cannot write {printable(os.fspath(path))}: {cause}")
