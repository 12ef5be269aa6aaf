"""Models that are never held in memory: one in a file, and one made block by block on Dask.

    uv run --isolated --group bench python benchmarks/scale.py file FOLDER
    uv run --isolated --group bench python benchmarks/scale.py dask

Each has hard rows with a planted optimum. With `--quantile` it is a fit of the 0.9 quantile, whose
optimality is checked apart from the solver. Private memory is read from /proc, so this needs Linux.
"""

import argparse
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import peers
import report
from scipy.optimize import linprog

import insphere
from insphere.adapters.sklearn import QuantileRegressor

ACCURACY = 1e-7
QUANTILE = 0.9
# A fit's loss may be this share above a bound, which frees this many samples of each stretch.
MOST_EXCESS, NEAREST = 1e-11, 200


def planted(n):
    rng = np.random.default_rng(0)
    return rng.standard_normal(n), rng.standard_normal((n, n)), rng.uniform(1, 2, n)


def hard_block(number, blocks, height, n):
    """Rows and their bounds side by side. The n rows that bind are dealt out among the blocks."""
    rng, (x, binding, _) = np.random.default_rng([1, number]), planted(n)
    A, slack = rng.uniform(-1, 1, (height, n)), rng.uniform(0.001, n**0.5, height)
    mine = np.flatnonzero(np.arange(n) * blocks // n == number)
    A[mine + 100], slack[mine + 100] = binding[mine], 0
    return np.c_[A, A @ x - slack]


def sample_block(number, blocks, height, n):
    """Features and their heavy-tailed targets side by side."""
    rng = np.random.default_rng([2, number])
    X = rng.uniform(-1, 1, (height, n))
    return np.c_[X, X @ planted(n)[0] + rng.standard_t(2, height)]


@contextmanager
def private_memory():
    """The peak of this process's memory that no file backs, in a list of one number."""
    peak, done = [0], threading.Event()

    def watch():
        while not done.wait(0.005):
            status = Path("/proc/self/status").read_text()
            peak[0] = max(peak[0], 1024 * int(status.split("RssAnon:")[1].split()[0]))

    (watcher := threading.Thread(target=watch)).start()
    yield peak
    done.set()
    watcher.join()


def solve_hard(A, b):
    """Returns the iterations, and a function that tells whether the answer is right."""
    x, binding, duals = planted(A.shape[1])
    result = insphere.solve(insphere.Problem(duals @ binding, A, b))
    right = result.status == "optimal" and np.abs(result.x - x).max() <= ACCURACY
    return result.iterations, lambda: right


def fit_quantile(X, y):
    fit = QuantileRegressor(quantile=QUANTILE, alpha=0).fit(X, y)
    return fit.n_iter_, lambda: excess_loss(np.r_[fit.coef_, fit.intercept_], X, y) <= MOST_EXCESS


def excess_loss(unknowns, X, y, step=500_000):
    """Over a dual bound, in which only the nearest samples may take other slopes than the fit's."""
    loss, pull, nearest = 0, 0, []
    for top in range(0, len(y), step):
        table = np.asarray(np.concatenate([X[top : top + step], y[top : top + step, None]], axis=1))
        rows = np.c_[table[:, :-1], np.ones(len(table))]
        residuals = table[:, -1] - rows @ unknowns
        slopes, near = QUANTILE - (residuals < 0), np.argsort(np.abs(residuals))[:NEAREST]
        loss += slopes @ residuals
        nearest.append(np.c_[rows[near], residuals[near], slopes[near]])
        slopes[near] = 0
        pull = pull + slopes @ rows
    *columns, residuals, slopes = np.vstack(nearest).T
    costs = -residuals / np.abs(residuals).max()
    dual = linprog(costs, A_eq=columns, b_eq=-pull, bounds=(QUANTILE - 1, QUANTILE))
    return (slopes - dual.x) @ residuals / loss if dual.success else np.inf


def measure(label, solver, A, b, other_reads):
    with private_memory() as peak:
        began = time.perf_counter()
        iterations, is_right = solver(A, b)
        seconds = time.perf_counter() - began
    if not is_right():
        raise SystemExit(f"{label}: wrong answer")
    size = f"{A.shape[0]:,} x {A.shape[1]}, {A.nbytes / 1e9:.1f} GB"
    reads = iterations + other_reads
    report.row(label, size, report.duration(seconds), reads, f"{peak[0] / 1e6:.0f} MB")


def write_file(folder, block, blocks, height=110_000, n=50):
    A = np.lib.format.open_memmap(folder / "A.npy", "w+", float, (blocks * height, n))
    b = np.lib.format.open_memmap(folder / "b.npy", "w+", float, (blocks * height,))
    for number in range(blocks):
        rows, span = block(number, blocks, height, n), slice(number * height, (number + 1) * height)
        A[span], b[span] = rows[:, :-1], rows[:, -1]
    A.flush()


def on_file(parent, block, solver, blocks):
    with tempfile.TemporaryDirectory(dir=parent) as name, peers.own_process() as writer:
        writer.submit(write_file, folder := Path(name), block, blocks).result()
        A, b = (np.load(folder / f"{part}.npy", mmap_mode="r") for part in "Ab")
        # Besides the iterations: the input check, and the first sample.
        measure("File, in the page cache", solver, A, b, other_reads=2)


def on_dask(block, solver, blocks, workers, height=500_000, n=20):
    import dask
    import dask.array as da
    from distributed import Client

    parts = [dask.delayed(block)(number, blocks, height, n) for number in range(blocks)]
    rows = da.concatenate([da.from_delayed(part, (height, n + 1), float) for part in parts])
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with Client(n_workers=workers, **options):
        few = rows.blocks[:4]  # for the workers to load the kernels
        solver(few[:, :-1], few[:, -1])
        # A problem checks a Dask array as it takes its sample. The regressor reads it before that.
        label, other_reads = f"Dask, {workers} worker(s)", 1 + (solver is fit_quantile)
        measure(label, solver, rows[:, :-1], rows[:, -1], other_reads)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kind", choices=["file", "dask"])
    parser.add_argument("folder", nargs="?", help="where to put the 4.5 GB of files")
    parser.add_argument("--quantile", action="store_true", help="fit a quantile")
    parser.add_argument("--blocks", type=int, help="44 MB each in a file (100), 80 on Dask (200)")
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    job = (sample_block, fit_quantile) if arguments.quantile else (hard_block, solve_hard)
    report.header("Rows", "Size", "Time", "Reads of the matrix", "Private memory of the driver")
    if arguments.kind == "file":
        on_file(arguments.folder, *job, arguments.blocks or 100)
    else:
        on_dask(*job, arguments.blocks or 200, arguments.workers)
