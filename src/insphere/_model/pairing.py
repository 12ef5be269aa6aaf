"""Keep the columns of a Dask table paired, row by row, after a merge or a shuffle.

Dask plans each selection of columns apart, and each run of a shuffle leaves the rows in another
order. So the columns are computed once, from one plan, and kept.
"""

import pickle
import re
import shutil
import tempfile
import weakref
from pathlib import Path
from typing import Any

import numpy as np

from insphere._model.errors import ModelError
from insphere._model.kinds import is_dask, is_table, unwrapped

ADVICE = (
    "Put all the columns into one table, and call its persist(), or write it to Parquet and "
    "read it back, before taking them out"
)
# Dask's names for the tasks inside a shuffle or a join. A persisted table has none of these.
_INNER_STEP = re.compile(r"group-\w+shuffle-|(shuffle|hash-join)-transfer-|inter-broadcastjoin-")
# Small models are made by the thousand, so the usual types are let through at once.
_PLAIN = frozenset({np.ndarray, type(None), int, float, list})


def paired(**given: Any) -> list[Any]:
    """Values that each have an entry for every row, or one for all. Most come back as they are."""
    if _PLAIN.issuperset(map(type, given.values())):
        return list(given.values())
    rows = {name: values for name, values in given.items() if _varies_by_row(values)}
    lazy = {name: part for name, values in rows.items() if (part := _lazy(values)) is not None}
    recut = len(set(map(_planned_blocks, lazy.values()))) > 1
    steps = {name: _reorderings(lazy[name], recut) if name in lazy else set() for name in rows}
    if first := next((name for name in rows if steps[name]), None):
        for name in rows:
            if steps[name] != steps[first]:
                raise ModelError(
                    f"{first} comes from a Dask table that was merged or shuffled, and {name} does "
                    f"not come from the same run of it, so their rows may not pair up. {ADVICE}"
                )
        given.update(zip(lazy, _computed_once(lazy), strict=True))
    return list(given.values())


def loaded(*given: Any) -> list[Any]:
    """The same values, with those on Dask computed in one run, which keeps their rows paired."""
    lazy = [_lazy(values) for values in given]
    if all(part is None for part in lazy):
        return list(given)
    import dask

    parts = dask.compute(*lazy)
    return [old if new is None else new for old, new in zip(given, parts, strict=True)]


def _varies_by_row(values: Any) -> bool:
    if isinstance(values, np.ndarray) and values.strides == (0,):
        return False
    return isinstance(values, list | tuple) or getattr(values, "ndim", 0) > 0


def _lazy(values: Any) -> Any:
    if is_table(values):
        return values
    return array if is_dask(array := unwrapped(values)) else None


def _planned_blocks(values: Any) -> int:
    return len(values.to_delayed() if is_table(values) else values.chunks[0])


def _reorderings(values: Any, recut: bool) -> set[str]:
    """The names of the steps that settle the order of the rows. Equal names are run only once.

    A merge with a single partition needs no shuffle. Its order differs only between plans that
    cut the other table differently, as those for different columns of a Parquet file do.
    """
    graph = dict(values.__dask_graph__())
    keys = list(graph)
    if recut:  # look inside fused tasks too
        arguments = (part for task in graph.values() for part in getattr(task, "args", ()))
        keys += [key for part in arguments if isinstance(part, dict) for key in part]
    names = {str(key[0] if isinstance(key, tuple) else key) for key in keys}
    on_disk = any(name.startswith("zpartd-") for name in names)  # whose inner names are random
    outer = ("diskshuffle-",) * on_disk + ("blockwisemerge-",) * recut
    return {name for name in names if _INNER_STEP.match(name) or name.startswith(outer)}


def _computed_once(lazy: dict[str, Any]) -> list[Any]:
    """Dask arrays whose blocks are kept: by the cluster if there is one, or else in files."""
    import dask
    import dask.array as da
    from dask.base import get_scheduler

    known = [part for part in lazy.values() if is_dask(part) and not np.isnan(part.shape[0])]
    columns = [_row_blocks(part, known) for part in lazy.values()]
    if len(set(map(len, columns))) > 1:
        raise ModelError(f"{' and '.join(lazy)} are not cut into the same partitions. {ADVICE}")
    blocks = [dask.delayed(_joined)(list(lazy), *parts) for parts in zip(*columns, strict=True)]
    if hasattr(getattr(get_scheduler(), "__self__", None), "persist"):  # a client's `get`
        blocks = list(dask.persist(*blocks))
    else:
        shelf = _Shelf()
        dask.compute(*(dask.delayed(_save)(shelf, *block) for block in enumerate(blocks)))
        blocks = [dask.delayed(_load)(shelf, number) for number in range(len(blocks))]
    shapes = dask.compute(*(block[0] for block in blocks))
    return [
        da.concatenate(
            [
                da.from_delayed(block[1][place], shape[place], dtype)
                for block, shape in zip(blocks, shapes, strict=True)
            ]
        )
        for place, dtype in enumerate(float if is_table(v) else v.dtype for v in lazy.values())
    ]


def _row_blocks(values: Any, known: list[Any]) -> list[Any]:
    """Left unoptimised, since Dask would give each selection of columns a shuffle of its own."""
    if is_table(values):
        return list(values.to_delayed(optimize_graph=False))
    cuts = {0: known[0].chunks[0]} if known and values.shape[0] == known[0].shape[0] else {}
    whole_rows = values.rechunk(cuts | dict.fromkeys(range(1, values.ndim), -1))
    return list(whole_rows.to_delayed(optimize_graph=False).ravel())


def _joined(names: list[str], *parts: Any) -> tuple[list[tuple[int, ...]], list[Any]]:
    """One partition's shapes and arrays."""
    arrays = []
    for name, part in zip(names, parts, strict=True):
        if part.shape[0] != parts[0].shape[0]:
            raise ModelError(f"{names[0]} and {name} differ in length in a partition. {ADVICE}")
        try:
            arrays.append(part.astype(np.float64).to_numpy() if hasattr(part, "to_numpy") else part)
        except (TypeError, ValueError) as error:
            raise ModelError(f"{name} is not an array of real numbers: {error}") from None
    return [array.shape for array in arrays], arrays


class _Shelf:
    """A temporary folder that lasts as long as the arrays that are read from it."""

    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="insphere-"))
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)


def _save(shelf: _Shelf, number: int, block: Any) -> None:
    with (shelf.folder / str(number)).open("wb") as file:
        pickle.dump(block, file, pickle.HIGHEST_PROTOCOL)


def _load(shelf: _Shelf, number: int) -> Any:
    with (shelf.folder / str(number)).open("rb") as file:
        return pickle.load(file)
