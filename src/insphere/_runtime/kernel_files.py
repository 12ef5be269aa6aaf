"""Where compiled kernels are kept between runs.

Each file is named for all that went into it and is written whole, so processes can share a folder
with no lock. A folder that cannot be written is still read, as in a container image.
"""

import os
import sys
import tempfile
import uuid
import zlib
from contextlib import suppress
from pathlib import Path

from insphere._runtime.fingerprint import digest

PACKAGE = Path(__file__).parents[1]
CHECKSUM_BYTES = 4


def folders(chosen: str) -> list[Path]:
    """In order of preference. `chosen` is the user's choice, if there is one."""
    is_frozen = getattr(sys, "frozen", False)  # its package may be unpacked afresh for each run
    installation = f"insphere-{digest(sys.executable if is_frozen else str(PACKAGE))}"
    if chosen:
        return [Path(chosen, installation)]
    personal = _personal_folder()
    beside = [] if is_frozen else [PACKAGE / "__pycache__"]
    return [*beside, *([personal / installation] if personal else [])]


def _personal_folder() -> Path | None:
    variable = "LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    folder = Path(os.environ.get(variable) or os.path.expanduser(usual))
    return folder if folder.is_absolute() else None  # a user may have no home


def first_writable(places: list[Path]) -> Path | None:
    for folder in places:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


class KernelFiles:
    """The files of one version of one kernel. A variant is its argument types and the machine."""

    def __init__(self, name: str, version: str, places: list[Path]) -> None:
        self._family = f"{name}.{sys.implementation.cache_tag}."
        self._prefix, self._places = f"{self._family}{version}.", places

    def load(self, variant: str) -> bytes | None:
        for folder in self._places:
            with suppress(OSError):
                stored = self._path(folder, variant).read_bytes()
                content = stored[CHECKSUM_BYTES:]
                if content and stored[:CHECKSUM_BYTES] == _checksum(content):
                    return content
        return None

    def save(self, variant: str, content: bytes) -> None:
        """With nowhere to write, or a full disk, the kernel serves this process alone."""
        if folder := first_writable(self._places):
            with suppress(OSError):
                _write_whole(self._path(folder, variant), _checksum(content) + content)
                self._remove_other_versions(folder)

    def _path(self, folder: Path, variant: str) -> Path:
        return folder / f"{self._prefix}{variant}.nbc"

    def _remove_other_versions(self, folder: Path) -> None:
        for path in folder.iterdir():
            if path.name.startswith(self._family) and not path.name.startswith(self._prefix):
                with suppress(OSError):
                    path.unlink()


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(CHECKSUM_BYTES)


def _write_whole(path: Path, content: bytes) -> None:
    draft = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
