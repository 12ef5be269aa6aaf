"""Design a low-pass FIR filter whose ripple is least at every frequency, and not only on a grid.

Each frequency gives two rows, so there are infinitely many. An oracle finds the peaks of the error
exactly, and returns their rows. A design on a grid breaks its own ripple between the grid's points.
"""

import numpy as np
from numpy.polynomial.chebyshev import Chebyshev, chebvander

import insphere

HALF = 20  # the filter has 2 * HALF + 1 taps
PASS_EDGE, STOP_EDGE = 0.30, 0.38  # as shares of the Nyquist frequency
EDGES = np.array([0, PASS_EDGE, STOP_EDGE, 1])


def rows_at(frequencies):
    """The unknowns are the weights of the response's cosines, then the ripple."""
    frequencies = frequencies[(frequencies <= PASS_EDGE) | (frequencies >= STOP_EDGE)]
    cosines, wanted = chebvander(np.cos(np.pi * frequencies), HALF), 1.0 * (frequencies < STOP_EDGE)
    A = np.c_[np.r_[cosines, -cosines], -np.ones(2 * len(wanted))]
    return A, None, np.r_[wanted, -wanted]


def oracle(x):
    """The response is a polynomial in the frequency's cosine, so its peaks are roots."""
    roots = Chebyshev(x[:-1]).deriv().roots()
    A, _, upper = rows_at(np.r_[EDGES, np.arccos(roots.real.clip(-1, 1)) / np.pi])
    broken = A @ x > upper
    return A[broken], None, upper[broken]


def true_ripple(x):
    A, _, upper = rows_at(np.r_[EDGES, np.linspace(0, 1, 100_000)])
    return x[-1] + (A @ x - upper).max()


cost = np.r_[np.zeros(HALF + 1), 1]
grid = insphere.Problem(cost, *rows_at(np.r_[EDGES, np.linspace(0, 1, 4 * HALF)]))
on_grid, everywhere = insphere.solve(grid), insphere.solve(grid, oracle=oracle)

for name, result in ("On a grid", on_grid), ("Everywhere", everywhere):
    assert result.status == "optimal", result.message
    print(f"{name}: ripple {result.objective:.6f} as solved, {true_ripple(result.x):.6f} in truth")
print(f"The oracle added {len(everywhere.cuts.upper)} rows in {everywhere.iterations} rounds")
