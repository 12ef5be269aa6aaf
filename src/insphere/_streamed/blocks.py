"""Run a job on every block of rows, where the block lies."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np

from insphere._model.inputs import BLOCK_ENTRIES, as_bounds, as_matrix
from insphere._model.kinds import is_dask
from insphere._model.model import Model, Weights

Summary = TypeVar("Summary")
# A job takes the model of one block, and the number of that block's first row.
Job: TypeAlias = Callable[[Model, int], Summary]


class Blocks(Protocol):
    count: int

    def map(self, job: Job[Summary]) -> list[Summary]:
        """One scan of all the rows."""

    def vector(self, weights: Weights) -> Any:
        """An array with an entry for each row, which costs no memory until it is read."""


def blocks_of(model: Model, threads: int) -> Blocks:
    return _DaskBlocks(model, threads) if is_dask(model.A) else _LocalBlocks(model, threads)


class _LocalBlocks:
    def __init__(self, model: Model, threads: int) -> None:
        self._model, self._threads = model, threads
        height, width = model.A.shape
        self._tops = [*range(0, height, 1 + BLOCK_ENTRIES // max(width, 1)), height]
        self.count = len(self._tops) - 1

    def map(self, job: Job[Summary]) -> list[Summary]:
        model = self._model

        def on_block(span: tuple[int, int]) -> Summary:
            A, lower, upper = (part[slice(*span)] for part in _row_parts(model))
            with np.errstate(all="ignore"):
                return job(
                    Model(model.c, A, lower, upper, model.col_lower, model.col_upper), span[0]
                )

        with ThreadPoolExecutor(self._threads) as pool:
            return list(pool.map(on_block, pairwise(self._tops)))

    def vector(self, weights: Weights) -> Any:
        return weights.dense(self._model.A.shape[0])  # pages of zeros are not backed until written


class _DaskBlocks:
    def __init__(self, model: Model, threads: int) -> None:
        self._columns, self._threads = (model.c, model.col_lower, model.col_upper), threads
        self._heights = model.A.chunks[0]
        self._tops = np.cumsum([0, *self._heights]).tolist()
        self.count = len(self._heights)
        # Left unoptimised, bounds that are computed from A share each block with it.
        self._parts = [self._split(part) for part in _row_parts(model)]

    def map(self, job: Job[Summary]) -> list[Summary]:
        import dask

        shared = dask.delayed(_Visit(job, self._columns), traverse=False)
        blocks = zip(self._tops, *self._parts, strict=False)
        visits = [dask.delayed(_Visit.__call__)(shared, *block) for block in blocks]
        with dask.config.set(num_workers=self._threads):  # heeded by the local scheduler alone
            return list(dask.compute(*visits))

    def vector(self, weights: Weights) -> Any:
        import dask.array as da

        return da.map_blocks(_spread, _Held(weights), chunks=(self._heights,), meta=np.zeros(0))

    def _split(self, part: Any) -> list[Any]:
        if is_dask(part):
            return list(part.rechunk({0: self._heights}).to_delayed(optimize_graph=False).ravel())
        if part.strides == (0,) and len(part):
            return [float(part[0])] * self.count
        return [part[top:bottom] for top, bottom in pairwise(self._tops)]


class _Visit:
    """What a worker does with a block. Its numbers are first seen, and so checked, here."""

    def __init__(self, job: Job[Any], columns: tuple[Any, Any, Any]) -> None:
        self._job, self._columns = job, columns

    def __call__(self, top: int, A: Any, lower: Any, upper: Any) -> Any:
        c, col_lower, col_upper = self._columns
        A = as_matrix(A, len(c), first_row=top)
        lower = as_bounds("row_lower", lower, A.shape[0], -np.inf, first_row=top)
        upper = as_bounds("row_upper", upper, A.shape[0], np.inf, first_row=top)
        with np.errstate(all="ignore"):
            return self._job(Model(c, A, lower, upper, col_lower, col_upper), top)


class _Held:
    """Keeps Dask from taking the weights apart."""

    def __init__(self, weights: Weights) -> None:
        self.weights = weights


def _spread(held: _Held, block_info: Any = None) -> Any:
    ((top, bottom),) = block_info[None]["array-location"]
    rows, values = held.weights
    here = (top <= rows) & (rows < bottom)
    return Weights(rows[here] - top, values[here]).dense(bottom - top)


def _row_parts(model: Model) -> tuple[Any, Any, Any]:
    return model.A, model.row_lower, model.row_upper
