import importlib
import subprocess
import sys

import pytest

EXTRAS = ["cvxpy", "pulp", "pyomo", "linopy", "sklearn"]


def test_importing_insphere_loads_no_optional_library():
    script = "import sys, insphere, insphere.adapters; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "insphere.adapters._linprog" in loaded
    assert not {*EXTRAS, "scipy.optimize", "pandas", "matplotlib"} & set(loaded)


@pytest.mark.parametrize("extra", EXTRAS)
def test_a_missing_library_says_what_to_install(extra, monkeypatch):
    for name in [extra, *(name for name in sys.modules if name.startswith(f"{extra}."))]:
        monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.delitem(sys.modules, f"insphere.adapters.{extra}", raising=False)
    with pytest.raises(ImportError, match=rf'pip install "\.\[{extra}\]"'):
        importlib.import_module(f"insphere.adapters.{extra}")
