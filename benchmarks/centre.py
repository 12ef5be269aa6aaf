"""The cost of a polytope's centre, beside that of one solve. Prints a Markdown table.

    OPENBLAS_NUM_THREADS=1 uv run python benchmarks/centre.py

Each polytope is built around its largest ball, which is unique. The exit code is 1 if the centre
found is another, or if it takes more than three times as long as the solve at 10000 x 50.
"""

import sys
import time

import numpy as np

import insphere

SHAPES = [(1000, 10), (10_000, 50), (100_000, 50), (10_000, 200)]
TARGET_SHAPE, MOST_RATIO = (10_000, 50), 3.0
ACCURACY = 1e-8
MODELS, REPEATS = 3, 5


def around_a_ball(rows, columns, seed):
    """A simplex touches a ball of radius 1. The other walls are up to ten times as far away."""
    rng = np.random.default_rng([rows, columns, seed])
    A, middle = rng.normal(size=(rows, columns)), rng.normal(size=columns)
    A[columns] = -rng.uniform(0.5, 1.5, columns) @ A[:columns]
    distances = np.where(np.arange(rows) <= columns, 1.0, rng.uniform(1, 10, rows))
    b = A @ middle - distances * np.linalg.norm(A, axis=1)
    order = rng.permutation(rows)
    return insphere.Problem(rng.normal(size=columns), A[order], b[order]), middle


def timed(function, problem):
    """The best time, and the answer."""
    times = []
    for _ in range(REPEATS):
        began = time.perf_counter()
        answer = function(problem)
        times.append(time.perf_counter() - began)
    return min(times), answer


def main():
    print("| Rows x columns | `solve`, ms | `centre`, ms | Ratio | Error of the centre |")
    print("|---|--:|--:|--:|--:|")
    failed = False
    for shape in SHAPES:
        solving = centring = error = 0.0
        for seed in range(MODELS):
            problem, middle = around_a_ball(*shape, seed)
            solving += timed(insphere.solve, problem)[0] / MODELS
            seconds, ball = timed(insphere.centre, problem)
            centring += seconds / MODELS
            error = max(error, np.abs(ball.centre - middle).max())
        ratio = centring / solving
        failed |= error > ACCURACY or (shape == TARGET_SHAPE and ratio > MOST_RATIO)
        cells = f"{1e3 * solving:.1f} | {1e3 * centring:.1f} | {ratio:.1f} | {error:.0e}"
        print(f"| {shape[0]} x {shape[1]} | {cells} |", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
