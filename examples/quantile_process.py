"""Draw how each feature's effect changes with the quantile. Needs the extras `sklearn` and `plot`.

python examples/quantile_process.py [picture.png]

The wages are simulated, for workers in 150 firms. Schooling pays most at the top, and a union at
the bottom. Colleagues share their firm's luck, so the bootstrap treats each firm as a cluster.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

from insphere.adapters.sklearn import QuantileRegressor, bootstrap

FIRMS, WORKERS = 150, 3000
# Each effect on the log wage at the quantile 0, and how much more it is at the quantile 1.
EFFECTS = {"Year of schooling": (0.04, 0.08), "Year at work": (0.02, 0), "Union": (0.3, -0.35)}

rng = np.random.default_rng(0)
firm = rng.integers(FIRMS, size=WORKERS)
X = np.c_[rng.integers(8, 19, WORKERS), rng.uniform(0, 30, WORKERS), firm % 3 == 0]
rank = (rng.normal(size=WORKERS) + 0.5 * rng.normal(size=FIRMS)[firm]).argsort().argsort() / WORKERS
bottom, rise = np.transpose(list(EFFECTS.values()))
log_wage = 1.5 + X @ bottom + rank * (0.5 + X @ rise)

levels = np.linspace(0.05, 0.95, 10)
model = QuantileRegressor(quantile=levels, alpha=0)
found = bootstrap(model, X, log_wage, groups=firm, random_state=0)
bands = found.intervals(0.95)  # quantiles x terms x 2

figure = Figure(figsize=(11, 3.6), layout="constrained")
for j, (axes, name) in enumerate(zip(figure.subplots(1, len(EFFECTS)), EFFECTS, strict=True)):
    term = j + 1  # the intercept comes first
    axes.fill_between(levels, *bands[:, term].T, alpha=0.25, label="95% interval")
    axes.plot(levels, found.estimates[:, term], marker=".", label="Estimate")
    axes.plot(levels, bottom[j] + rise[j] * levels, "k--", linewidth=1, label="Truth")
    axes.axhline(0, color="grey", linewidth=0.5)
    axes.set(title=name, xlabel="Quantile")
figure.axes[0].set_ylabel("Effect on the log wage")
figure.axes[0].legend(loc="upper left")

file = sys.argv[1] if len(sys.argv) > 1 else "quantile_process.png"
figure.savefig(file, dpi=110)
print(f"Wrote {file}")
