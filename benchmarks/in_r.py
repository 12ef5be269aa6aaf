"""Run an R program on a table of samples, on one thread."""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np


def numbers_from_r(source, X, y, settings, timeout=None):
    """What it prints. Its arguments are a file of y and then X's columns, and the settings."""
    with tempfile.TemporaryDirectory() as folder:
        program, data = Path(folder, "fit.R"), Path(folder, "data")
        program.write_text(source)
        np.r_[y, X.ravel(order="F")].tofile(data)
        done = subprocess.run(
            ["Rscript", program, data, *map(str, settings)],
            capture_output=True,
            text=True,
            check=True,
            timeout=timeout,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        )
    return list(map(float, done.stdout.split()))
