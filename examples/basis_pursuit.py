"""Recover a sparse signal from some of its cosine coefficients, without forming the matrix.

The signal is u - v with u, v >= 0, and the program finds the one of least L1 norm that fits the
measurements. Stored, its 16,384 x 131,072 matrix would take 17 GB.
"""

import numpy as np
from scipy.fft import dct, idct
from scipy.sparse.linalg import LinearOperator

import insphere

LENGTH, MEASUREMENTS, SPIKES = 65_536, 16_384, 1_000

rng = np.random.default_rng(0)
signal = np.zeros(LENGTH)
signal[rng.choice(LENGTH, SPIKES, replace=False)] = rng.choice([-1, 1], SPIKES) * rng.uniform(
    1, 3, SPIKES
)
measured = rng.choice(LENGTH, MEASUREMENTS, replace=False)


def measure(parts):
    return dct(parts[:LENGTH] - parts[LENGTH:], norm="ortho")[measured]


def spread_back(values):
    coefficients = np.zeros(LENGTH)
    coefficients[measured] = values
    back = idct(coefficients, norm="ortho")
    return np.concatenate([back, -back])


A = LinearOperator((MEASUREMENTS, 2 * LENGTH), matvec=measure, rmatvec=spread_back, dtype=float)
data = dct(signal, norm="ortho")[measured]
result = insphere.solve(insphere.Problem(np.ones(2 * LENGTH), A, data, data, col_lower=0))

error = np.abs(result.x[:LENGTH] - result.x[LENGTH:] - signal).max()
print(result)
print(f"The largest error in the recovered signal is {error:.1e}.")
assert result.status == "optimal"
assert error < 1e-6
