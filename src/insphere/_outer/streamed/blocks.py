"""Run a job on every block of rows, where the block lies."""

from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any, Protocol, TypeVar

import numpy as np
import scipy.sparse as sp

from insphere._model.errors import ModelError
from insphere._model.inputs import INFINITE_BOUND
from insphere._model.kinds import LARGE_MAPPING, is_dask
from insphere._model.mapped import Computed, row_spans, spooled
from insphere._model.model import Weights
from insphere._model.pairing import ADVICE
from insphere._runtime.threads import run_together
from insphere._types import Vector

Summary = TypeVar("Summary")

NO_TAIL = np.zeros(0)
# Two reads of a block agree if their marks are this close. Workers may round differently.
SAME_MARK = 1e-9


class Blocks(Protocol):
    """A matrix and some vectors with an entry for each of its rows, all cut at the same rows.

    A job takes the number of a block's first row, and then that block of each array.
    A vector that is one number throughout may come as that number.
    """

    tops: list[int]  # the first row of each block, and then the height

    def map(self, job: Callable[..., Summary]) -> list[Summary]:
        """One scan of all the rows."""

    def lazy(self, job: Callable[..., Any], tail: Vector = NO_TAIL) -> Any:
        """The job's outcomes end to end, and then the tail. Nothing is read until they are."""

    def vector(self, job: Callable[..., Vector]) -> Any:
        """The same to give to the user: a lazy array for a lazy matrix, and else a real one."""

    def spread(self, weights: Weights) -> Any:
        """The same for weights on a few rows. No block is read."""


def blocks_of(arrays: Sequence[Any], threads: int) -> Blocks:
    return (_DaskBlocks if is_dask(arrays[0]) else _LocalBlocks)(arrays, threads)


def within(weights: Weights, top: int, height: int) -> Weights:
    """The weights on one block's rows, numbered from its first."""
    rows, values = weights
    here = (top <= rows) & (rows < top + height)
    return Weights(rows[here] - top, values[here])


class _LocalBlocks:
    def __init__(self, arrays: Sequence[Any], threads: int) -> None:
        self._arrays, self._threads = arrays, threads
        self._spans = list(row_spans(arrays[0].shape))
        self.tops = [0, *(span.stop for span in self._spans)]

    def map(self, job: Callable[..., Summary]) -> list[Summary]:
        waiting, done = deque(enumerate(self._spans)), {}

        def work() -> None:
            try:
                while task := _next(waiting):
                    done[task[0]] = self._visit(job, task[1])
            finally:  # after an error or Ctrl-C, the other threads stop too
                waiting.clear()

        run_together([work] * max(1, min(self._threads, len(waiting))))
        return [done[number] for number in range(len(self._spans))]

    def lazy(self, job: Callable[..., Any], tail: Vector = NO_TAIL) -> Any:
        return Computed(partial(self._visit, job), self.tops[-1], tail)

    def vector(self, job: Callable[..., Vector]) -> Any:
        if isinstance(self._arrays[0], Computed):
            return self.lazy(job)
        height = self.tops[-1]
        parts = (self._visit(job, span) for span in self._spans)
        if height > LARGE_MAPPING:
            return spooled(parts, (height,), np.float64)
        return np.concatenate(list(parts))

    def spread(self, weights: Weights) -> Any:
        return weights.dense(self.tops[-1])  # pages of zeros are not backed until written

    def _visit(self, job: Callable[..., Summary], span: slice) -> Summary:
        with np.errstate(all="ignore"):
            return job(span.start, *(array[span] for array in self._arrays))


def _next(waiting: deque[tuple[int, slice]]) -> tuple[int, slice] | None:
    with suppress(IndexError):
        return waiting.popleft()
    return None


class _DaskBlocks:
    """Rows are known by their numbers, so each read of a block must be the same as the first."""

    def __init__(self, arrays: Sequence[Any], threads: int) -> None:
        self._threads, self._heights = threads, arrays[0].chunks[0]
        self.tops = np.cumsum([0, *self._heights]).tolist()
        # Left unoptimised, vectors that are computed from the matrix share each block with it.
        self._parts = [self._split(array) for array in arrays]
        self._marks: list[Vector | None] = [None] * len(self._heights)

    def map(self, job: Callable[..., Summary]) -> list[Summary]:
        import dask

        # Dask's own local schedulers heed the number of workers. The user's might refuse it.
        is_stock = isinstance(dask.config.get("scheduler", None), str | None)
        limit = {"num_workers": self._threads} if is_stock else {}
        summaries, marks = zip(*dask.compute(*self._visits(job), **limit), strict=True)
        self._marks = list(marks)
        return list(summaries)

    def lazy(self, job: Callable[..., Any], tail: Vector = NO_TAIL) -> Any:
        import dask.array as da

        parts = [
            da.from_delayed(part[0], (height, *tail.shape[1:]), float)
            for part, height in zip(self._visits(job), self._heights, strict=True)
        ]
        return da.concatenate([*parts, da.from_array(tail, -1)] if len(tail) else parts)

    def vector(self, job: Callable[..., Vector]) -> Any:
        return self.lazy(job)

    def spread(self, weights: Weights) -> Any:
        import dask.array as da

        return da.map_blocks(_spread, _Held(weights), chunks=(self._heights,), meta=np.zeros(0))

    def _visits(self, job: Callable[..., Any]) -> list[Any]:
        import dask

        shared, visit = dask.delayed(_Held(job), traverse=False), dask.delayed(_visit)
        blocks = zip(self._marks, self._heights, self.tops, *self._parts, strict=False)
        return [visit(shared, *block) for block in blocks]

    def _split(self, array: Any) -> list[Any]:
        if is_dask(array):
            return list(array.rechunk({0: self._heights}).to_delayed(optimize_graph=False).ravel())
        if array.strides == (0,) and len(array):
            return [float(array[0])] * len(self._heights)
        return [array[top:bottom] for top, bottom in pairwise(self.tops)]


class _Held:
    """Keeps Dask from taking a value apart."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _visit(
    job: _Held, last: Vector | None, height: int, top: int, *parts: Any
) -> tuple[Any, Vector]:
    """The job's outcome, and the block's mark."""
    if all(np.shape(part)[:1] in ((), (height,)) for part in parts):
        with np.errstate(all="ignore"):
            outcome, mark = job.value(top, *parts), _mark(height, parts)  # the job checks them
        if last is None or np.allclose(mark, last, SAME_MARK, 0, equal_nan=True):
            return outcome, mark
    raise ModelError(
        f"the Dask block of rows {top} to {top + height - 1} changes from one read to the next, "
        f"in its length, its order or its values. {ADVICE}"
    )


def _mark(height: int, parts: Sequence[Any]) -> Vector:
    """A randomly weighted sum of the rows, which changes with their order."""
    weights, sums = np.random.default_rng(0).random(height) - 0.5, []
    for part in filter(np.ndim, parts):
        if part.ndim == 1:  # a missing bound must not drown the others
            part = np.where(np.abs(part) < np.float64(INFINITE_BOUND), part, np.pi)[:, None]
        sums.append(weights @ part if sp.issparse(part) else np.einsum("i,ij", weights, part))
    return np.concatenate(sums)


def _spread(weights: _Held, block_info: Any = None) -> Vector:
    ((top, bottom),) = block_info[None]["array-location"]
    return within(weights.value, top, bottom - top).dense(bottom - top)
