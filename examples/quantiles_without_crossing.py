"""Fit quantile curves that do not cross, and draw them. Needs the extras `sklearn` and `plot`.

python examples/quantiles_without_crossing.py [picture.png]

Quantiles that are fitted one by one may cross where the samples are few. So fit them in one model,
with hard rows that keep each curve under the next, as Bondell, Reich and Wang do.
"""

import sys

import numpy as np
import scipy.sparse as sp
from matplotlib.figure import Figure
from sklearn.preprocessing import SplineTransformer

import insphere
from insphere.adapters.sklearn import QuantileRegressor

SAMPLES, LEVELS = 120, np.array([0.1, 0.25, 0.5, 0.75, 0.9])

rng = np.random.default_rng(0)
age = 18 * rng.beta(1.3, 2, (SAMPLES, 1))
weight = (4 + 2 * age[:, 0] + 0.06 * age[:, 0] ** 2) * rng.lognormal(0, 0.2, SAMPLES)
splines = SplineTransformer(n_knots=6).fit(age)  # they sum to 1, so no intercept is needed
B = splines.transform(age)
apart = QuantileRegressor(quantile=LEVELS, alpha=0, fit_intercept=False).fit(B, weight).coef_

# The unknowns are the curves' coefficients, end to end, and each curve has a soft row for each
# sample. No B-spline is negative, so curves whose coefficients are in order are so everywhere.
count, terms = apart.shape
fits = sp.kron(sp.eye(count), B)
gaps = sp.kron(np.diff(np.eye(count), axis=0), sp.eye(terms))
targets, hard = np.tile(weight, count), np.full(gaps.shape[0], np.inf)
problem = insphere.Problem(
    np.zeros(count * terms),
    sp.vstack([fits, gaps]),
    np.r_[targets, np.zeros(len(hard))],
    np.r_[targets, hard],
    cost_below=np.r_[LEVELS.repeat(SAMPLES), hard],
    cost_above=np.r_[1 - LEVELS.repeat(SAMPLES), hard],
)
result = insphere.solve(problem)
assert result.status == "optimal", result.message

grid = np.linspace(age.min(), age.max(), 400)[:, np.newaxis]
figure = Figure(figsize=(10, 4), layout="constrained")
panels = {"One by one": apart, "In one model": result.x.reshape(count, terms)}
for axes, (title, slopes) in zip(figure.subplots(1, 2, sharey=True), panels.items(), strict=True):
    curves = splines.transform(grid) @ slopes.T
    crossed = (np.diff(curves) < -1e-6).any(axis=1)
    print(f"{title}: curves cross on {crossed.mean():.0%} of the range.")
    axes.plot(age, weight, ".", color="silver")
    axes.plot(grid, curves, label=[f"{level:.0%}" for level in LEVELS])
    axes.set(title=title, xlabel="Age in years")
figure.axes[0].set_ylabel("Simulated weight in kg")
figure.axes[0].legend(title="Quantile", reverse=True)

file = sys.argv[1] if len(sys.argv) > 1 else "quantiles_without_crossing.png"
figure.savefig(file, dpi=110)
print(f"Wrote {file}")
