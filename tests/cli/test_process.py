"""The command as a process of its own: pipes, a terminal and Ctrl-C."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from insphere import Problem, write

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and terminals")
COMMAND = [sys.executable, "-m", "insphere", "solve"]
# A first-order method needs far longer than any test waits for this tolerance on this model.
ENDLESS = ["hard.mps", "--method", "halpern", "--tol", "1e-300", "--time-limit", "60"]


@pytest.fixture(autouse=True)
def _hard_model():
    rng = np.random.default_rng(0)
    matrix = rng.random((150, 150)) * 10 ** rng.uniform(-3, 3, (150, 150))
    write(Problem(rng.random(150), matrix, row_lower=1, col_lower=0), "hard.mps")


def start(arguments, **streams):
    """A test run in the background inherits an ignored Ctrl-C, so it is restored."""
    return subprocess.Popen(
        [*COMMAND, *arguments],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **streams,
    )


def test_ctrl_c_still_prints_and_writes_the_best_point():
    arguments = [*ENDLESS, "--json", "--solution-file", "a.sol"]
    with start(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if line.endswith("halpern\n"))
        process.send_signal(signal.SIGINT)
        printed, log = process.communicate()
    answer = json.loads(printed)
    assert (process.returncode, answer["status"], len(answer["x"])) == (1, "interrupted", 150)
    assert "Traceback" not in log
    assert Path("a.sol").read_text().startswith("Model status\nInterrupted by user\n")


def test_a_terminal_gets_live_figures_and_its_cursor_back():
    ours, theirs = os.openpty()
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "80"}
    with start(ENDLESS, stdout=theirs, stderr=theirs, env=environment) as process:
        os.close(theirs)
        screen, stopped = b"", False
        with contextlib.suppress(OSError):  # how Linux reports that the other end has closed
            while block := os.read(ours, 4096):
                screen += block
                if b"radius" in screen and not stopped:
                    process.send_signal(signal.SIGINT)
                    stopped = True
    os.close(ours)
    for word in (b"objective", b"bound", b"gap", b"radius", b"time", b"interrupted"):
        assert word in screen
    hide_cursor, show_cursor = b"\x1b[?25l", b"\x1b[?25h"
    assert screen.rindex(hide_cursor) < screen.rindex(show_cursor)


def test_a_pipe_in_a_small_code_page_works_and_needs_no_display_library():
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "bakery.lp"]
    environment = {**os.environ, "PYTHONIOENCODING": "cp437"}
    Path("bakery.lp").write_bytes(Path("bakery.lp").read_bytes().replace(b"bread", "хлеб".encode()))
    done = subprocess.run(command, capture_output=True, env=environment, check=True)
    assert rb"\u0445" in done.stdout
    assert b" rich.console" not in done.stderr
