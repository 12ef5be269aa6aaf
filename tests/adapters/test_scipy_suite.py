"""SciPy's own tests of `linprog`, run against ours."""

import pytest
from scipy.optimize.tests import test_linprog as scipy_tests

import insphere


@pytest.fixture(autouse=True)
def use_insphere(monkeypatch):
    monkeypatch.setattr(scipy_tests, "linprog", insphere.linprog)


class TestCommon(scipy_tests.LinprogCommonTests):
    # A name that starts with "highs" turns off the checks of SciPy's older methods' internals.
    method = "highs-sphere"
    # With presolve on, the tests demand that SciPy's presolve rules settle a model in 0 iterations.
    options = {"presolve": False}  # noqa: RUF012
