"""Time the readers beside HiGHS, and show how time and memory grow with a file's size.

    uv run python benchmarks/reading.py [FILE ...]

Each reading is compared with the true model before its time counts. Times are CPU seconds,
the best of a few runs.
"""

import argparse
import tempfile
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import highspy
import numpy as np
import scipy.sparse as sp

import insphere

ENTRIES_PER_COLUMN = 5
GROWTH = 10


def highs_read(path):
    highs = highspy.Highs()
    highs.silent()
    if highs.readModel(str(path)) == highspy.HighsStatus.kError:
        raise SystemExit(f"HiGHS cannot read {path}")
    return highs


def as_problem(highs):
    lp = highs.getLp()
    parts = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
    matrix = sp.csc_array(parts, shape=(lp.num_row_, lp.num_col_))
    bounds = map(np.array, (lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_))
    maximize = lp.sense_ == highspy.ObjSense.kMaximize
    return insphere.Problem(lp.col_cost_, matrix, *bounds, maximize=maximize, offset=lp.offset_)


def require_same(path, expected):
    found = insphere.read(path, relax=True)
    parts = "c", "row_lower", "row_upper", "col_lower", "col_upper", "maximize", "offset"
    same = all(np.array_equal(getattr(found, part), getattr(expected, part)) for part in parts)
    if not same or (found.A != expected.A).nnz:
        raise SystemExit(f"{path} was read as another model")


def best_times(path, repeats):
    """Ours and HiGHS's, taking turns so that both meet the same load."""
    readers = partial(insphere.read, relax=True), highs_read
    best = [np.inf] * len(readers)
    for _ in range(repeats):
        for which, reader in enumerate(readers):
            began = time.process_time()
            reader(path)
            best[which] = min(best[which], time.process_time() - began)
    return best


def peak_megabytes(path):
    tracemalloc.start()
    insphere.read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def random_problem(columns):
    rng, rows, entries = np.random.default_rng(0), columns // 2, ENTRIES_PER_COLUMN * columns
    places = rng.integers(rows, size=entries), np.arange(entries) % columns
    matrix = sp.csr_array((rng.uniform(1, 2, entries), places), shape=(rows, columns))
    return insphere.Problem(rng.random(columns), matrix, rng.random(rows), None, 0, 1)


def compare_files(paths, repeats):
    print(f"{'file':20} {'nonzeros':>10} {'insphere s':>11} {'HiGHS s':>8} {'ratio':>6}")
    for path in paths:
        expected = as_problem(highs_read(path))
        require_same(path, expected)
        ours, theirs = best_times(path, repeats)
        print(
            f"{path.name:20} {expected.A.nnz:10,} {ours:11.3f} {theirs:8.3f} {ours / theirs:6.2f}"
        )
    print()


def measure_growth(columns, repeats):
    print(f"{'format':6} {'file MB':>9} {'insphere s':>11} {'HiGHS s':>9} {'peak MB':>9}")
    problems = random_problem(columns), random_problem(GROWTH * columns)
    with tempfile.TemporaryDirectory() as folder:
        for ending in ("mps", "lp"):
            path, figures = Path(folder, f"model.{ending}"), []
            for problem in problems:
                insphere.write(problem, path)
                require_same(path, problem)
                size = path.stat().st_size / 1e6
                figures.append([size, *best_times(path, repeats), peak_megabytes(path)])
            growth = np.divide(figures[1], figures[0])
            for label, row in zip((ending, ending, "growth"), (*figures, growth), strict=True):
                print("{:6} {:9.1f} {:11.3f} {:9.3f} {:9.1f}".format(label, *row))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", type=Path, help="model files to read beside HiGHS")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--columns", type=int, default=10_000, help="of the smaller random model")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    if arguments.files:
        compare_files(arguments.files, arguments.repeats)
    measure_growth(arguments.columns, arguments.repeats)


if __name__ == "__main__":
    main()
