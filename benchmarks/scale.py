"""Models that are never held in memory: one in a file, and one made block by block on Dask.

    uv run --isolated --group bench python benchmarks/scale.py file FOLDER
    uv run --isolated --group bench python benchmarks/scale.py dask

Both have a planted optimum. Private memory is read from /proc, so this needs Linux.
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

import insphere

ACCURACY = 1e-7


def planted(n):
    rng = np.random.default_rng(0)
    return rng.standard_normal(n), rng.standard_normal((n, n)), rng.uniform(1, 2, n)


def block(number, blocks, height, n):
    """Rows and their bounds side by side. The n rows that bind are dealt out among the blocks."""
    rng, (x, binding, _) = np.random.default_rng([1, number]), planted(n)
    A, slack = rng.uniform(-1, 1, (height, n)), rng.uniform(0.001, n**0.5, height)
    mine = np.flatnonzero(np.arange(n) * blocks // n == number)
    A[mine + 100], slack[mine + 100] = binding[mine], 0
    return np.c_[A, A @ x - slack]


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


def measure(label, A, b, other_reads):
    x, binding, duals = planted(A.shape[1])
    with private_memory() as peak:
        began = time.perf_counter()
        result = insphere.solve(insphere.Problem(duals @ binding, A, b))
        seconds = time.perf_counter() - began
    if result.status != "optimal" or np.abs(result.x - x).max() > ACCURACY:
        raise SystemExit(f"{label}: wrong answer, {result}")
    size, reads = (
        f"{A.shape[0]:,} x {A.shape[1]}, {A.nbytes / 1e9:.1f} GB",
        result.iterations + other_reads,
    )
    report.row(label, size, report.duration(seconds), reads, f"{peak[0] / 1e6:.0f} MB")


def write_file(folder, blocks=100, height=110_000, n=50):
    A = np.lib.format.open_memmap(folder / "A.npy", "w+", float, (blocks * height, n))
    b = np.lib.format.open_memmap(folder / "b.npy", "w+", float, (blocks * height,))
    for number in range(blocks):
        rows, span = block(number, blocks, height, n), slice(number * height, (number + 1) * height)
        A[span], b[span] = rows[:, :-1], rows[:, -1]
    A.flush()


def on_file(parent):
    with tempfile.TemporaryDirectory(dir=parent) as name, peers.own_process() as writer:
        writer.submit(write_file, folder := Path(name)).result()
        A, b = (np.load(folder / f"{part}.npy", mmap_mode="r") for part in "Ab")
        measure("File, in the page cache", A, b, other_reads=2)  # the input check, and the sample


def on_dask(blocks=200, height=500_000, n=20):
    import dask
    import dask.array as da
    from distributed import Client

    parts = [dask.delayed(block)(number, blocks, height, n) for number in range(blocks)]
    rows = da.concatenate([da.from_delayed(part, (height, n + 1), float) for part in parts])
    for workers in 1, 2:
        options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        with Client(n_workers=workers, **options):
            few = rows.blocks[:4]  # for the workers to load the kernels
            insphere.solve(insphere.Problem(np.ones(n), few[:, :-1], few[:, -1]))
            measure(f"Dask, {workers} worker(s)", rows[:, :-1], rows[:, -1], other_reads=1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kind", choices=["file", "dask"])
    parser.add_argument("folder", nargs="?", help="where to put the 4.5 GB of files")
    arguments = parser.parse_args()
    report.header("Rows", "Size", "Time", "Reads of the matrix", "Private memory of the driver")
    on_file(arguments.folder) if arguments.kind == "file" else on_dask()
