"""Kernels of a small package of the tests' own, imported afresh as by a new process."""

import importlib
import sys

import numba
import pytest

from insphere._runtime.compile import on_first_compile

SOURCES = {
    "__init__": "",
    "constants": "STEP = 2\nSHIFT = 100\nUNUSED = 5\n",
    "parts": """
from typing import NamedTuple
from numba.extending import overload
from insphere._runtime.compile import JIT_OPTIONS, inner, routine
from toy import constants
from toy.constants import STEP

class Pair(NamedTuple):
    first: int
    second: int

@inner
def stepped(x):
    return STEP * shifted(x)

@routine
def shifted(x):
    return x + constants.SHIFT

def chosen(x):
    raise NotImplementedError

@overload(chosen, jit_options=JIT_OPTIONS)
def _chosen(x):
    return lambda x: 1000 * x
""",
    "top": """
from insphere._runtime.compile import kernel
from toy.parts import Pair, chosen, stepped

@kernel
def total(pair):
    return stepped(pair.first) + chosen(pair.second)
""",
}


class Toy:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        for name, source in SOURCES.items():
            (folder / f"{name}.py").write_text(source)

    def edit(self, name, old, new):
        path = self.folder / f"{name}.py"
        path.write_text(path.read_text().replace(old, new))

    def call(self):
        self.forget()
        top = importlib.import_module("toy.top")
        return top.total(top.Pair(first=1, second=3))

    def run(self):
        """The kernel's value, and whether it had to be compiled."""
        compiled = []
        with on_first_compile(lambda: compiled.append(True)):
            return self.call(), bool(compiled)

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]


@pytest.fixture
def toy(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    numba.core.config.reload_config()
    package = Toy(tmp_path / "toy")
    yield package
    package.forget()
    monkeypatch.undo()
    numba.core.config.reload_config()
