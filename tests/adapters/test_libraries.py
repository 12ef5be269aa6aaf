"""The manual's code for libraries that build on CVXPY and linopy, where they are installed."""

import importlib.util
import re
import subprocess
import sys
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "tools.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"^```py\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)
CHECKS = {
    "skfolio": "other = MeanRisk(risk_measure=RiskMeasure.CVAR).fit(returns)\n"
    "assert abs(model.weights_ - other.weights_).max() < 1e-4\n"
    "assert abs(least_variance.weights_ - MeanRisk().fit(returns).weights_).max() < 1e-4\n"
    "other = MeanRisk(risk_measure=RiskMeasure.CVAR, l2_coef=0.01).fit(returns)\n"
    "assert abs(spread_out.weights_ - other.weights_).max() < 1e-4",
    "pypfopt": "other = EfficientCVaR(returns.mean(), returns, solver='CLARABEL')\n"
    "other.min_cvar()\n"
    "assert abs(frontier.weights - other.weights).max() < 1e-4",
    "pypsa": "assert abs(network.objective - 1220) < 1e-5\n"
    "assert abs(network.buses_t.marginal_price['town'] - [1, 1, 50]).max() < 1e-5",
}


@pytest.mark.parametrize("library", CHECKS)
def test_the_manuals_code_gives_the_right_answer(library, pytestconfig):
    (block,) = [block for block in BLOCKS if library in block]
    if not (importlib.util.find_spec(library) or pytestconfig.getoption("--require-libraries")):
        pytest.skip(f"needs {library}")
    # In a process of its own, since the order of imports matters.
    done = subprocess.run([sys.executable, "-c", block + CHECKS[library]], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
