"""Many quantile fits: insphere against R's quantreg, on 99 quantiles and on 200 bootstrap draws.

    OPENBLAS_NUM_THREADS=1 uv run --isolated --group bench python benchmarks/quantile_process.py

It needs an `Rscript` that can load quantreg. Both run on one thread, and are timed from the table
of features to the coefficients. R is given the faster of two methods for each job. Where a method
is slow, it is timed on fewer fits or left out, and the table says so.
The exit code is 1 if R fails, if a quantile's loss is above R's, or if the standard errors differ.
"""

import argparse
import subprocess
import sys
import time
from functools import partial

import numpy as np
import report
from in_r import numbers_from_r

from insphere.adapters.sklearn import QuantileRegressor, bootstrap

QUANTILES, DRAWS = np.arange(1, 100) / 100, 200
# For each shape, how many fits R is timed on with each method. The loop over `rq.fit` ("br") and
# "xy" use the simplex method, whose time grows about as the square of the samples.
FITS_IN_R = {
    (500, 5): {"pfnb": 99, "br": 99, "pwxy": 200, "xy": 200},
    (5000, 10): {"pfnb": 99, "br": 11, "pwxy": 200, "xy": 20},
    (50_000, 10): {"pfnb": 99, "pwxy": 200},
}
LABELS = {"pfnb": "rq.fit.pfnb", "br": "a loop of rq.fit", "pwxy": "pwxy", "xy": "xy"}
# Both sides keep their best of this many runs, but begin no run after this many seconds.
REPEATS, ENOUGH = 5, 2.0
# Seconds for one call of R, which may hang in "pfnb" or "pwxy".
PATIENCE = 30
# Losses may exceed R's by this share. The draws are other ones, so the standard errors need only
# agree within this factor, as a geometric mean over the terms.
ACCURACY, LIKENESS = 1e-8, 1.3
# `boot.rq` does not hand R on to "pwxy", so that is called directly.
R_PROGRAM = """
suppressMessages(library(quantreg))
given <- commandArgs(TRUE)
size <- as.numeric(given[-(1:2)])
rows <- size[1]
count <- size[3]
numbers <- readBin(given[1], "double", rows * (size[2] + 1))
y <- numbers[1:rows]
X <- matrix(numbers[-(1:rows)], rows)
taus <- (1:99 / 100)[ceiling((1:count - 0.5) * 99 / count)]
job <- switch(given[2],
  pfnb = function(A) rq.fit.pfnb(A, y, taus)$coefficients,
  br = function(A) sapply(taus, function(tau) rq.fit(A, y, tau)$coefficients),
  xy = function(A) t(boot.rq(A, y, 0.5, R = count, bsmethod = "xy")$B),
  pwxy = function(A) {
    full <- rq.fit(A, y, 0.5, method = if (rows > 1000) "pfn" else "br")$coefficients
    t(boot.rq.pwxy(A, y, 0.5, coef = full, R = count)$B)
  }
)
times <- c()
while (length(times) < size[4] && sum(times) < size[5]) {
  set.seed(1)
  began <- Sys.time()
  fits <- suppressWarnings(job(cbind(1, X)))
  times <- c(times, as.numeric(Sys.time() - began, units = "secs"))
}
cat(sprintf("%.17g", c(min(times), fits)))
"""


def simulated(samples, features, seed):
    """Gaussian features, and Student's t noise with 3 degrees of freedom."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((samples, features))
    return X, X @ rng.standard_normal(features) + rng.standard_t(3, samples)


def process(X, y):
    fit = QuantileRegressor(quantile=QUANTILES, alpha=0, solver_options={"threads": 1}).fit(X, y)
    return np.c_[fit.intercept_, fit.coef_]


def draws(X, y):
    model = QuantileRegressor(alpha=0, solver_options={"threads": 1})
    return bootstrap(model, X, y, draws=DRAWS, random_state=0).draws


def timed(job):
    """The best seconds for each fit, and the fits."""
    times = []
    while len(times) < REPEATS and sum(times) < ENOUGH:
        began, fits = time.perf_counter(), job()
        times.append(time.perf_counter() - began)
    return min(times) / len(fits), fits


def timed_in_r(method, count, X, y):
    """As `timed`, by R's own clock. None, with the reason on standard error, if R cannot do it."""
    settings = method, *X.shape, count, REPEATS, ENOUGH
    try:
        seconds, *terms = numbers_from_r(R_PROGRAM, X, y, settings, PATIENCE)
    except FileNotFoundError:
        sys.exit("This needs Rscript, with quantreg.")
    except subprocess.SubprocessError as error:
        reason = (error.stderr or "").strip() or f"no answer in {PATIENCE} s"
        print(f"R's {LABELS[method]} is left out at {X.shape}: {reason}", file=sys.stderr)
        return None
    return seconds / count, np.reshape(terms, (count, -1))


def compare_losses(X, y, ours, theirs):
    """Whether they agree, and by how much. R may have only the middle quantile of each stretch."""
    picked = np.ceil((np.arange(len(theirs)) + 0.5) * len(ours) / len(theirs)).astype(int) - 1

    def losses(fits):
        residuals = y[:, np.newaxis] - X @ fits[:, 1:].T - fits[:, 0]
        return (residuals * (QUANTILES[picked] - (residuals < 0))).sum(axis=0)

    excess = (losses(ours[picked]) / losses(theirs) - 1).max()
    apart = np.abs(ours[picked] - theirs).max()
    return excess <= ACCURACY, f"excess loss {excess:.0e}; coefficients within {apart:.0e}"


def compare_errors(X, y, ours, theirs):
    ratio = report.geometric_mean(ours.std(axis=0, ddof=1) / theirs.std(axis=0, ddof=1))
    return 1 / LIKENESS <= ratio <= LIKENESS, f"standard errors {ratio:.2f} times R's"


JOBS = {
    "99 quantiles": (process, ("pfnb", "br"), compare_losses),
    f"{DRAWS} draws": (draws, ("pwxy", "xy"), compare_errors),
}


def line(name, X, y):
    """Print it. Returns the lead over R, if it has an answer, and whether the two agree."""
    job, methods, compare = JOBS[name]
    (seconds, ours), counts = timed(partial(job, X, y)), FITS_IN_R[X.shape]
    found = {one: timed_in_r(one, counts[one], X, y) for one in methods if one in counts}
    ranked = sorted(filter(found.get, found), key=lambda one: found[one][0])
    cells = f"{name}, {len(y):,} x {X.shape[1]}", report.duration(seconds)
    if not ranked:
        report.row(*cells, "no answer", "", "", "")
        return None, False

    def described(one):
        if not found.get(one):
            return f"{LABELS[one]}: {'no answer' if one in found else 'too slow to run'}"
        fewer = f", timed on {counts[one]}" if counts[one] < len(ours) else ""
        return f"{report.duration(found[one][0])} ({LABELS[one]}{fewer})"

    best, (other,) = ranked[0], set(methods) - {ranked[0]}
    lead, (agrees, remark) = found[best][0] / seconds, compare(X, y, ours, found[best][1])
    report.row(*cells, described(best), f"{lead:.1f}", described(other), remark)
    return lead, agrees


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    tables = [simulated(*shape, seed) for shape in FITS_IN_R]
    process(*tables[1]), draws(*tables[0])  # these may compile kernels
    report.header("Job", "insphere, a fit", "R, a fit", "Lead", "R's other method", "Agreement")
    leads, agreed = zip(*(line(name, *table) for name in JOBS for table in tables), strict=True)
    if leads := list(filter(None, leads)):
        mean = report.geometric_mean(leads)
        print(f"\nLead over R: {mean:.1f}x as a geometric mean, and at least {min(leads):.1f}x.")
    return 0 if all(agreed) else "On some line, R has no answer or a different one."


if __name__ == "__main__":
    sys.exit(main())
