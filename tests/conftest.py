"""Options for CI. After ``insphere compile``, ``--list-compiled`` fails if that missed a kernel."""

import re

import pytest
from numba.core import event


def is_other_matrix(kind):
    return re.search(r"readonly array\((?!float64)", str(kind)) is not None


class CompiledKernels(event.Listener):
    def __init__(self):
        self.lines = []

    def on_start(self, started):
        dispatcher, kinds = started.data["dispatcher"], started.data["args"]
        name = f"{dispatcher.__module__}.{dispatcher.__name__}"
        is_kernel = name.startswith("insphere.") and dispatcher.targetoptions.get("nogil")
        if is_kernel and not is_other_matrix(kinds[0]):
            self.lines.append(f"{name}({', '.join(map(str, kinds))})")

    def on_end(self, ended):
        pass

    @pytest.fixture(autouse=True)
    def _compiles_nothing(self):
        yield
        lines, self.lines = self.lines, []
        assert not lines, "`insphere compile` must build these kernels:\n" + "\n".join(lines)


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
