"""Design a low-pass FIR filter with the least ripple, subject to a limit on its overshoot.

A symmetric filter's response is linear in its taps, so each frequency on a fine grid gives two
rows: thousands of rows for a few dozen unknowns. The Remez algorithm finds the plain equiripple
filter, but cannot take a side condition such as the one on the step response.
"""

import numpy as np

import insphere

HALF = 30  # the filter has 2 * HALF + 1 taps
PASS_EDGE, STOP_EDGE = 0.30, 0.38  # as shares of the Nyquist frequency
STOP_WEIGHT = 10  # ripple in the stop band counts this many times as much
MOST_OVERSHOOT = 0.05

passband, stopband = np.linspace(0, PASS_EDGE, 1000), np.linspace(STOP_EDGE, 1, 2000)
frequencies = np.pi * np.r_[passband, stopband]
wanted = np.r_[np.ones_like(passband), np.zeros_like(stopband)]
allowance = np.where(wanted, 1, 1 / STOP_WEIGHT)

# The unknowns are the middle tap and those to its right, then the ripple.
offsets = np.arange(-HALF, HALF + 1)
mirror = np.eye(HALF + 1)[np.abs(offsets)]
response = np.cos(np.outer(frequencies, offsets)) @ mirror
step_response = np.c_[np.cumsum(mirror, axis=0), np.zeros(len(offsets))]
within_ripple = np.r_[np.c_[response, -allowance], np.c_[-response, -allowance]]
cost = np.r_[np.zeros(HALF + 1), 1]

for name, highest_step in ("Free", np.inf), ("Limited", 1 + MOST_OVERSHOOT):
    upper = np.r_[wanted, -wanted, np.full(len(offsets), highest_step)]
    problem = insphere.Problem(cost, np.r_[within_ripple, step_response], row_upper=upper)
    result = insphere.solve(problem)
    assert result.status == "optimal", result.message

    taps, ripple = mirror @ result.x[:-1], result.x[-1]
    print(
        f"{name} overshoot: {np.cumsum(taps).max() - 1:.1%}, pass-band ripple {ripple:.4f}, "
        f"stop band {20 * np.log10(ripple / STOP_WEIGHT):.1f} dB"
    )
