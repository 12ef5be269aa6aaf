"""The paper's two centrings against ours, as the model grows. Prints a Markdown table.

    OPENBLAS_NUM_THREADS=1 uv run python benchmarks/paper.py

Every method starts at the same interior point of the same random models. "Left" is the share of
the way from there to HiGHS's optimum that remains. The exit code is 1 if an `optimal` is wrong.
"""

import sys

import numpy as np
from scipy.optimize import linprog

import insphere

SHAPES = [(10, 2), (15, 3), (30, 5), (60, 10), (120, 20), (300, 50)]
METHODS = ["normals", "slice", "sphere"]
MODELS = 10
# An optimum may be off by this share of the way.
ACCURACY = 1e-6


def random_model(rows, columns, seed):
    """Gaussian rows around a point. The cost is a positive mix of them, so there is an optimum."""
    rng = np.random.default_rng([rows, columns, seed])
    A, inside = rng.normal(size=(rows, columns)), rng.normal(size=columns)
    b = A @ inside - rng.uniform(0.1, 1.1, rows) * np.sqrt(columns)
    return insphere.Problem(rng.uniform(size=rows) @ A, A, b), inside


def measure(models, optima, method):
    """The table's cells, and how many answers were wrongly called optimal."""
    results = [insphere.solve(problem, method=method, start=x) for problem, x in models]
    starts = np.array([problem.c @ x for problem, x in models])
    left = np.abs([result.objective for result in results] - optima) / (starts - optima)
    solved = np.array([result.status == "optimal" for result in results])
    cells = [
        f"{solved.sum()} of {len(models)}",
        "0" if np.median(left) <= ACCURACY else f"{100 * np.median(left):.2g}%",
        f"{np.median([result.iterations for result in results]):.0f}",
        f"{1e3 * np.median([result.seconds for result in results]):.1f}",
    ]
    return cells, np.count_nonzero(solved & (left > ACCURACY))


def main():
    print("| Rows x columns | Method | Optimal | Left | Iterations | ms |")
    print("|---|---|--:|--:|--:|--:|")
    wrong = 0
    for rows, columns in SHAPES:
        models = [random_model(rows, columns, seed) for seed in range(MODELS)]
        optima = np.array(
            [linprog(p.c, -p.A, -p.row_lower, bounds=(None, None)).fun for p, _ in models]
        )
        for method in METHODS:
            cells, faults = measure(models, optima, method)
            wrong += faults
            print(f"| {rows} x {columns} | `{method}` | {' | '.join(cells)} |", flush=True)
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
