"""``pytest --list-compiled``, on which CI relies to show that ``insphere compile`` is complete."""

import os
import subprocess
import sys
from pathlib import Path

USES_A_KERNEL = """
import sys
from insphere._runtime.compile import kernel

def doubled(x):
    return 2 * x

def test_it():
    doubled.__module__ = "insphere.toy"
    sys.modules["insphere.toy"] = sys.modules[__name__]
    assert kernel(doubled)(1) == 2
"""


def test_a_run_fails_only_if_it_has_to_compile_a_kernel(tmp_path):
    (tmp_path / "test_toy.py").write_text(USES_A_KERNEL)
    (tmp_path / "conftest.py").write_bytes(Path(__file__).with_name("conftest.py").read_bytes())
    command = [sys.executable, "-m", "pytest", "--list-compiled", tmp_path]
    variables = {"NUMBA_CACHE_DIR": str(tmp_path), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    first, second = (
        subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
        for _ in range(2)
    )
    assert (first.returncode, second.returncode) == (1, 0), first.stdout + second.stdout
    assert "1 passed" in first.stdout
    assert "insphere.toy.doubled(int64)" in first.stdout
