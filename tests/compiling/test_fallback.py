"""Where Numba's internals, its settings or the program are not as usual."""

import os
import signal
import subprocess
import sys

import numba
import pytest
from numba.core import compiler

from insphere._runtime import kernel_files, quick_jit, stock_jit
from insphere._runtime.compile import cache_folders, on_first_compile

# This method has the fewest kernels to compile.
SOLVE = """
import insphere
result = insphere.linprog([-3, -2], [[2, 1], [1, 1], [1, 0]], [10, 8, 4], method="halpern")
print(round(result.fun, 4))
"""
# As in a frozen program, a module's file cannot be read.
NO_SOURCE = """
from importlib.machinery import SourceFileLoader as Loader

def get_data(self, path, usual=Loader.get_data):
    if sys._getframe(1).f_globals["__name__"].startswith("insphere"):
        raise FileNotFoundError(path)
    return usual(self, path)

Loader.get_data = get_data
"""


def solve_after(lines, **variables):
    command = [sys.executable, "-c", f"import sys\n{lines}\n{SOLVE}"]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    assert done.stdout == "-18.0\n", done.stderr
    return done.stderr


def broken(*arguments):
    raise AttributeError("this has moved")


@pytest.fixture(autouse=True)
def _not_yet_warned(monkeypatch):
    monkeypatch.setattr(stock_jit, "_warned", False)


def test_a_model_is_solved_though_an_internal_cannot_be_imported():
    warnings = solve_after("import numba.core.codegen; del numba.core.codegen.JITCodeLibrary")
    assert warnings.count("plain njit") == 1


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (quick_jit.Kernel, "__init__"),
        (quick_jit.Inner, "of"),
        (quick_jit.Inner, "get_call_template"),
        (quick_jit._KernelCompiler, "define_pipelines"),
        (quick_jit._KernelLibrary, "_optimize_final_module"),  # once the callees are compiled
        (compiler.CompileResult, "_reduce"),
    ],
)
def test_a_kernel_runs_though_an_internal_fails(toy, monkeypatch, owner, name):
    monkeypatch.setattr(owner, name, broken)
    with pytest.warns(UserWarning, match="this has moved.*plain njit"):
        assert toy.run() == (3202, True)
    top = sys.modules["toy.top"]
    assert top.total(top.Pair(2, 3)) == 3204


@pytest.mark.filterwarnings("error")
def test_a_mistake_in_a_kernel_is_raised_and_not_blamed_on_numba(toy):
    toy.edit("top", "pair.second", "pair.third")
    with pytest.raises(numba.TypingError, match="third"):
        toy.call()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_what_a_signal_handler_raises_is_passed_on(toy, number):
    def give_up(number, frame):
        raise TimeoutError

    usual = signal.signal(number, give_up)
    try:
        with on_first_compile(lambda: signal.raise_signal(number)), pytest.raises(TimeoutError):
            toy.call()
    finally:
        signal.signal(number, usual)


@pytest.mark.filterwarnings("error")
def test_numba_disable_jit_applies_to_the_programs_functions_alone(toy, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    numba.core.config.reload_config()
    assert toy.run() == (3202, True)
    assert numba.njit(broken) is broken


def test_a_model_is_solved_with_no_source_to_read_and_numba_disable_jit_set():
    assert "plain njit" not in solve_after(NO_SOURCE, NUMBA_DISABLE_JIT="1")


def test_a_frozen_program_finds_its_kernels_wherever_it_is_unpacked(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    first = cache_folders()
    monkeypatch.setattr(kernel_files, "PACKAGE", tmp_path)
    assert cache_folders() == first
