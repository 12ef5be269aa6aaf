"""Markdown tables and means."""

import numpy as np


def header(*cells):
    row(*cells)
    row("---", *["---:"] * (len(cells) - 1))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def duration(seconds):
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def geometric_mean(values, shift=0.0):
    return float(np.exp(np.mean(np.log(np.add(values, shift))))) - shift
