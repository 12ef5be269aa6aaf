"""Before a solve: Ctrl-C among the imports, and ``insphere compile``."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import insphere
from insphere._cli import compile as command
from insphere._runtime.compile import on_first_compile

# Presses Ctrl-C just as NumPy is about to be imported.
PRESS = """
import signal, sys

class Press:
    def find_spec(name, path, target):
        if name == "numpy":
            signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Press)
"""
SCRIPT = "from insphere._cli import main\nmain()\n"


@pytest.mark.parametrize(
    ("arguments", "is_command"),
    [
        (["-m", "insphere"], True),
        (["insphere"], True),
        (["-m", "other"], False),
        (["other.py"], False),
    ],
)
def test_ctrl_c_among_the_imports_is_quiet_in_the_command_alone(arguments, is_command, tmp_path):
    for name, text in ("sitecustomize.py", PRESS), ("insphere", SCRIPT), ("other.py", SCRIPT):
        (tmp_path / name).write_text(text)
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    line = [sys.executable, *arguments, "solve", "bakery.lp"]
    done = subprocess.run(
        line, env={**os.environ, "PYTHONPATH": path}, capture_output=True, text=True
    )
    if is_command:
        assert (done.returncode, done.stderr) == (1, "Interrupted.\n")
    else:
        assert done.stderr.endswith("KeyboardInterrupt\n")


def test_compile_leaves_nothing_to_compile(run):
    assert "ready" in run("compile").stdout
    rng, compiled = np.random.default_rng(1), []
    A = rng.standard_normal((20_000, 7))
    with on_first_compile(lambda: compiled.append(True)):
        for matrix in A, np.asfortranarray(A), A[::2], sp.csc_array(A), A[:40], A[:5]:
            problem = insphere.Problem(A[0], matrix, -1, 1, -3, 3)
            assert insphere.solve(problem).status == "optimal"
            assert insphere.solve(replace(problem, cost_above=0.01)).status == "optimal"
    assert not compiled


def test_compile_says_so_if_it_has_nowhere_to_write(run, tmp_path, monkeypatch):
    monkeypatch.setattr(command, "cache_folders", lambda: [tmp_path / "bakery.lp" / "kernels"])
    assert "set NUMBA_CACHE_DIR" in run("compile", code=2).stderr
