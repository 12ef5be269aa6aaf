"""Compiling leaves the rest of the process as it was."""

import faulthandler
import signal
import sys

import numba
import numpy as np
import pytest


def flags_in(function, *arguments):
    function(*arguments)
    code = function.inspect_llvm(function.signatures[0])
    return {flag for flag in ("reassoc", "fast") if f" {flag} " in code}


@pytest.mark.parametrize("is_ours_first", [True, False])
def test_fast_math_flags_pass_neither_way(toy, is_ours_first):
    # Each case has a number type of its own, so that Numba has yet to build this power.
    exponent = np.int8(3) if is_ours_first else np.uint8(3)
    toy.edit(
        "top", "@kernel", "@kernel\ndef power(x, n):\n    return x**n + divmod(x, n)[1]\n@kernel"
    )
    toy.call()
    ours = sys.modules["toy.top"].power
    theirs = numba.njit(error_model="numpy", fastmath=not is_ours_first)(ours.py_func)
    if is_ours_first:
        assert flags_in(ours, 1.5, exponent) == {"reassoc"}
        assert not flags_in(theirs, 1.5, exponent)
    else:
        assert "fast" in flags_in(theirs, 1.5, exponent)
        assert flags_in(ours, 1.5, exponent) == {"reassoc"}


@pytest.mark.skipif(not hasattr(faulthandler, "register"), reason="needs a handler written in C")
def test_a_ctrl_c_handler_written_in_c_outlasts_compiling_and_loading(toy, tmp_path):
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    with open(tmp_path / "seen", "w") as seen:
        faulthandler.register(signal.SIGINT, seen, all_threads=False, chain=True)
        try:
            assert [toy.run(), toy.run()] == [(3202, True), (3202, False)]
            with pytest.raises(KeyboardInterrupt):
                signal.raise_signal(signal.SIGINT)
        finally:
            faulthandler.unregister(signal.SIGINT)
            signal.signal(signal.SIGINT, usual)
    assert (tmp_path / "seen").read_text()
