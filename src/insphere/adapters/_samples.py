"""A regression's samples behind one interface, whether in memory, in a file or on Dask."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
import scipy.sparse as sp

from insphere._model.errors import ModelError
from insphere._model.inputs import as_matrix
from insphere._model.sparse import require_well_formed
from insphere._outer.streamed.blocks import blocks_of
from insphere._types import Matrix, Vector
from insphere.adapters._design import SKETCHED, Design, Sketch, merged, sketch_of

Summary = TypeVar("Summary")
# Takes the residuals, and how far a change of the unknowns moves each prediction.
OnMoves: TypeAlias = Callable[[Vector, Vector], float]


class Samples(Protocol):
    sketch: Sketch

    def matrix(self, design: Design, tail: Matrix) -> Matrix:
        """The design's rows, and then the tail's, which is sparse. Call it before the next two."""

    def vector(self, job: Callable[[Vector], Vector], unknowns: Vector, tail: Vector) -> Any:
        """What the job makes of the residuals, and then the tail."""

    def total(self, job: OnMoves, unknowns: Vector, change: Vector) -> float:
        """The job's sum over all samples."""

    def map(self, job: Callable[[Matrix, Vector, Vector | None], Summary]) -> list[Summary]:
        """The job on each block of the features, targets and weights as they were given."""


class InMemory:
    def __init__(self, X: Matrix, y: Vector, weights: Vector | None) -> None:
        X = sp.csr_array(X) if sp.issparse(X) else X
        self.given = _counted(
            X, y, None if weights is None else _checked_weights(np.asarray(weights, float))
        )
        self._height = len(self.given[1])
        _require_weight(self._height)
        self.sketch = sketch_of(*self.given, SKETCHED / self._height)

    def matrix(self, design: Design, tail: Matrix) -> Matrix:
        X, _, weights = self.given
        whole = design.rows(X, weights, below=tail.shape[0])
        if sp.issparse(whole):
            self._rows, whole = whole, sp.vstack([whole, tail], "csr") if tail.shape[0] else whole
        else:
            self._rows = whole[: self._height]
            tail.toarray(out=whole[self._height :])
        self._design = design
        return whole

    def vector(self, job: Callable[[Vector], Vector], unknowns: Vector, tail: Vector) -> Vector:
        values = job(self._residuals(unknowns))
        return np.concatenate([values, tail]) if len(tail) else values

    def total(self, job: OnMoves, unknowns: Vector, change: Vector) -> float:
        return job(self._residuals(unknowns), self._rows @ change)

    def map(self, job: Callable[[Matrix, Vector, Vector | None], Summary]) -> list[Summary]:
        return [job(*self.given)]

    def rows_beyond(self, cap: float, unknowns: Vector) -> Matrix:
        """The design's rows whose residuals are larger than this."""
        return self._rows[np.flatnonzero(np.abs(self._residuals(unknowns)) > cap)]

    def _residuals(self, unknowns: Vector) -> Vector:
        targets = self._design.targets(*self.given[1:])
        return targets - self._rows @ unknowns if unknowns.any() else targets


class Streamed:
    """The design's rows are made afresh, a block at a time, in each scan."""

    def __init__(self, X: Matrix, y: Any, weights: Any, threads: int) -> None:
        self._blocks = blocks_of([X, y] if weights is None else [X, y, weights], threads)
        found = self._blocks.map(partial(_checked_sketch, SKETCHED / X.shape[0]))
        parts = [part for part in found if part is not None]
        _require_weight(len(parts))
        self.sketch = merged(parts)

    def matrix(self, design: Design, tail: Matrix) -> Matrix:
        self._design = design
        return self._blocks.lazy(partial(_on_block, partial(_rows, design)), tail.toarray())

    def vector(self, job: Callable[[Vector], Vector], unknowns: Vector, tail: Vector) -> Any:
        on_residuals = partial(_on_residuals, job, self._design, unknowns)
        return self._blocks.lazy(partial(_on_block, on_residuals), tail)

    def total(self, job: OnMoves, unknowns: Vector, change: Vector) -> float:
        return sum(self.map(partial(_on_moves, job, self._design, unknowns, change)))

    def map(self, job: Callable[[Matrix, Vector, Vector | None], Summary]) -> list[Summary]:
        return self._blocks.map(partial(_on_block, job))


def _checked_weights(weights: Vector, top: int = 0) -> Vector:
    if len(weights) and not 0 <= weights.min() <= weights.max() < np.inf:
        bad = int(np.argmin((weights >= 0) & (weights < np.inf)))
        need = "must not be negative" if weights[bad] < 0 else "must be finite"
        raise ModelError(f"sample_weight[{top + bad}] is {weights[bad]}, but {need}")
    return weights


def checked_features(X: Matrix, top: int) -> Matrix:
    """One block, whose first row has this number."""
    try:
        return as_matrix(X, X.shape[1], first_row=top)
    except ModelError as error:
        raise ModelError(re.sub(r"^A\b", "X", str(error))) from None


def _require_weight(count: int) -> None:
    if not count:
        raise ModelError("every sample_weight is zero; at least one must be positive")


def _counted(X: Matrix, y: Vector, weights: Vector | None) -> tuple[Matrix, Vector, Vector | None]:
    """The samples that have weight."""
    if weights is None or weights.all():
        return X, y, weights
    counted = np.flatnonzero(weights)
    return X[counted], y[counted], weights[counted]


def _on_block(job: Callable[..., Summary], top: int, X: Matrix, *vectors: Any) -> Summary:
    y, *weights = (np.broadcast_to(np.asarray(part, float), X.shape[0]) for part in vectors)
    return job(sp.csr_array(X) if sp.issparse(X) else X, y, weights[0] if weights else None)


def _checked_sketch(share: float, top: int, *block: Any) -> Sketch | None:
    require_well_formed("X", block[0])

    def sketch(X: Matrix, y: Vector, weights: Vector | None) -> Sketch | None:
        X = checked_features(X, top)
        if not (finite := np.isfinite(y)).all():
            bad = int(np.argmin(finite))
            raise ModelError(f"y[{top + bad}] is {y[bad]}, but must be finite")
        counted = _counted(X, y, None if weights is None else _checked_weights(weights, top))
        return sketch_of(*counted, share, seed=top) if len(counted[1]) else None

    return _on_block(sketch, top, *block)


def _rows(design: Design, X: Matrix, y: Vector, weights: Vector | None) -> Matrix:
    return design.rows(X, weights)


def _on_residuals(
    job: Callable[[Vector], Vector],
    design: Design,
    unknowns: Vector,
    X: Matrix,
    y: Vector,
    weights: Any,
) -> Vector:
    targets = design.targets(y, weights)
    return job(targets - design.rows(X, weights) @ unknowns if unknowns.any() else targets)


def _on_moves(
    job: OnMoves,
    design: Design,
    unknowns: Vector,
    change: Vector,
    X: Matrix,
    y: Vector,
    weights: Any,
) -> float:
    rows = design.rows(X, weights)
    return job(design.targets(y, weights) - rows @ unknowns, rows @ change)
