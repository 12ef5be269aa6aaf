"""Options for CI. After ``insphere compile``, ``--list-compiled`` fails if that missed a kernel."""

import os

import pytest
from numba.core import event


def is_other_matrix(kind):
    return getattr(kind, "ndim", 0) == 2 and str(kind.dtype) != "float64"


class CompiledKernels(event.Listener):
    def __init__(self):
        self.lines = []

    def on_start(self, started):
        dispatcher, kinds = started.data["dispatcher"], started.data["args"]
        name = f"{dispatcher.__module__}.{dispatcher.__name__}"
        is_kernel = name.startswith("insphere.") and dispatcher.targetoptions.get("nogil")
        if is_kernel and not is_other_matrix(kinds[0]):
            call = f"{name}({', '.join(map(str, kinds))})"
            self.lines.append(f"{os.environ.get('PYTEST_CURRENT_TEST')}\n    {call}")

    def on_end(self, ended):
        pass

    def pytest_sessionfinish(self, session):
        if self.lines and session.exitstatus == pytest.ExitCode.OK:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter):
        terminalreporter.section(f"{len(self.lines)} kernels were compiled for float64 matrices")
        for line in self.lines:
            terminalreporter.line(line)
        if self.lines:
            terminalreporter.line("FAILED: `insphere compile` must build these kernels", red=True)


def pytest_addoption(parser):
    parser.addoption("--list-compiled", action="store_true", help="fail if a kernel is compiled")
    parser.addoption(
        "--require-libraries", action="store_true", help="never skip test_libraries.py"
    )


def pytest_configure(config):
    if config.getoption("--list-compiled"):
        listener = CompiledKernels()
        event.register("numba:compile", listener)
        config.pluginmanager.register(listener)


@pytest.fixture
def engine_widths(monkeypatch):
    """The number of columns in each model that `sphere` is set to work on."""
    from insphere._sphere.forms import PrimalForm

    widths, build = [], PrimalForm.__init__

    def noting(form, model, *rest, **named):
        widths.append(len(model.c))
        build(form, model, *rest, **named)

    monkeypatch.setattr(PrimalForm, "__init__", noting)
    return widths
