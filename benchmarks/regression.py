"""Median regression: insphere against R's quantreg, statsmodels and scikit-learn.

    OPENBLAS_NUM_THREADS=1 uv run --isolated --group bench python benchmarks/regression.py

The diamonds table is read from the folder that INSPHERE_DATA names, and is left out if absent.
So is R, unless `Rscript` can load quantreg (Debian: r-cran-quantreg and libopenblas0-pthread).
Every solver runs on one thread, and is timed from a table of features to the coefficients.
`--only-r` leaves out the two slow peers.
Every loss is compared with an exact one, and the exit code is 1 if insphere's is not within 1e-8.
"""

import math
import subprocess
import sys
import time
import tracemalloc
import warnings

import families
import numpy as np
import pandas as pd
from in_r import numbers_from_r
from scipy.optimize import linprog
from sklearn import linear_model

from insphere.adapters.sklearn import QuantileRegressor

QUANTILE = 0.5
ACCURACY = 1e-8
# Every solver makes each fit this many times, and its best time is kept.
REPEATS = 3
# scikit-learn would need many minutes for more entries than this.
LARGEST_FOR_SKLEARN = 2_000_000
# The exact loss comes from this many samples for each feature, those nearest to the fit.
NEAR_SAMPLES = 40
# The method "pfn" is Portnoy and Koenker's. It draws a sample, so it is given a seed.
R_PROGRAM = """
suppressMessages(library(quantreg))
given <- commandArgs(TRUE)
size <- as.numeric(given[-1])
rows <- size[1]
numbers <- readBin(given[1], "double", rows * (size[2] + 1))
y <- numbers[1:rows]
X <- matrix(numbers[-(1:rows)], rows)
set.seed(1)
times <- c()
while (length(times) < size[4]) {
  began <- Sys.time()
  fit <- suppressWarnings(rq.fit.pfn(cbind(X, 1), y, size[3]))
  times <- c(times, as.numeric(Sys.time() - began, units = "secs"))
}
cat(sprintf("%.17g", c(min(times), fit$coefficients)))
"""


def diamonds():
    """Log price against 23 features, with dummies for the cut, colour and clarity."""
    if not families.DIAMONDS.exists():
        print("No diamonds table: set INSPHERE_DATA.", file=sys.stderr)
        return None
    table = pd.read_csv(families.DIAMONDS)
    y = np.log(table.pop("price").to_numpy(float))
    return np.ascontiguousarray(pd.get_dummies(table, drop_first=True).to_numpy(float)), y


def heavy_tailed(samples, features):
    """Gaussian features, and Student's t noise with 2 degrees of freedom."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((samples, features))
    return X, X @ rng.standard_normal(features) + rng.standard_t(2, samples)


def by_insphere(X, y):
    fit = QuantileRegressor(quantile=QUANTILE, alpha=0, solver_options={"threads": 1}).fit(X, y)
    return fit.coef_, fit.intercept_


def by_statsmodels(X, y):
    from statsmodels.regression.quantile_regression import QuantReg

    with warnings.catch_warnings(action="ignore"):  # its loss shows whether it converged
        found = QuantReg(y, np.c_[X, np.ones(len(y))]).fit(q=QUANTILE).params
    return found[:-1], found[-1]


def by_sklearn(X, y):
    """With its fastest solver: the simplex method takes several times as long."""
    fit = linear_model.QuantileRegressor(quantile=QUANTILE, alpha=0, solver="highs-ipm").fit(X, y)
    return fit.coef_, fit.intercept_


def timed(fitter, X, y):
    """The best time, and the residuals."""
    times = []
    for _ in range(REPEATS):
        began = time.perf_counter()
        slopes, intercept = fitter(X, y)
        times.append(time.perf_counter() - began)
    return min(times), y - X @ slopes - intercept


def timed_in_r(X, y):
    """As `timed`, by R's own clock. None, with the reason on standard error, if R cannot do it."""
    try:
        seconds, *slopes, intercept = numbers_from_r(R_PROGRAM, X, y, (*X.shape, QUANTILE, REPEATS))
    except (FileNotFoundError, subprocess.CalledProcessError) as error:
        reason = getattr(error, "stderr", "Rscript is not installed").strip()
        print(f"R is left out: {reason}", file=sys.stderr)
        return None
    return seconds, y - X @ slopes - intercept


def extra_memory(X, y):
    """The peak of what insphere allocates, as a multiple of the size of X."""
    tracemalloc.start()
    by_insphere(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / X.nbytes


def loss(residuals):
    return float(residuals @ (QUANTILE - (residuals < 0)))


def lower_bound(X, y, residuals):
    """A bound on the loss from HiGHS, on the dual with the samples far from the fit held fixed.

    It is valid whatever the fit, and equals the least loss if those samples are on the right side.
    """
    near = np.argsort(np.abs(residuals))[: NEAR_SAMPLES * X.shape[1]]
    far = QUANTILE - (residuals < 0)
    far[near] = 0
    rows, pull = np.c_[X[near], np.ones(len(near))].T, np.r_[far @ X, far.sum()]
    # Residuals serve as well as y here, since the rows hold X'd at 0, and they are better scaled.
    unit = np.abs(residuals[near]).max()
    best = linprog(-residuals[near] / unit, A_eq=rows, b_eq=-pull, bounds=(QUANTILE - 1, QUANTILE))
    return far @ y + best.x @ y[near] if best.success else np.nan


def compare(name, X, y, leads):
    """Print this table's lines, and note the lead over R. Returns whether the fit is accurate."""
    memory = min(extra_memory(X, y) for _ in range(2))  # the first fit may compile kernels
    seconds, residuals = timed(by_insphere, X, y)
    least = lower_bound(X, y, residuals)

    def line(solver, its_seconds, its_residuals, its_memory=""):
        excess = loss(its_residuals) / least - 1
        print(
            f"| {name}, {len(y):,} x {X.shape[1]} | {solver} | {its_seconds:.3g} "
            f"| {its_seconds / seconds:.1f} | {excess:.0e} | {its_memory} |",
            flush=True,
        )

    line("insphere", seconds, residuals, f"{memory:.2f}")
    if (in_r := timed_in_r(X, y)) is not None:
        line("R quantreg, pfn", *in_r)
        leads.append(in_r[0] / seconds)
    if "--only-r" not in sys.argv:
        line("statsmodels", *timed(by_statsmodels, X, y))
    if "--only-r" not in sys.argv and X.size <= LARGEST_FOR_SKLEARN:
        line("scikit-learn, highs-ipm", *timed(by_sklearn, X, y))
    return abs(loss(residuals) / least - 1) <= ACCURACY


def main():
    print("| Data | Solver | Seconds | Times insphere's | Excess loss | Extra memory / X |")
    print("|---|---|--:|--:|--:|--:|")
    shapes, leads = [(5000, 20), (200_000, 50), (1_000_000, 10)], []
    tables = [("diamonds", diamonds()), *(("heavy-tailed", heavy_tailed(*one)) for one in shapes)]
    wrong = [name for name, data in tables if data and not compare(name, *data, leads)]
    if leads:
        mean = math.prod(leads) ** (1 / len(leads))
        print(f"\nLead over R: {mean:.1f}x as a geometric mean, and at least {min(leads):.1f}x.")
    return f"The loss is not within {ACCURACY:g} on: {', '.join(wrong)}" if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
