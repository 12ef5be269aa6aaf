"""The options of a solve, checked once."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np

from insphere._model.errors import ModelError
from insphere._model.result import Progress

Oracle: TypeAlias = Callable[[Any], Any]  # from x to None or (A, lower, upper)

METHODS = ("auto", "sphere", "sphere-dual", "halpern", "normals", "slice")
DEFAULT_TOL = 1e-8
# No inner solve is asked for more than this, since its model is itself rounded.
LEAST_INNER_TOL = 1e-12


@dataclass(frozen=True, kw_only=True)
class Options:
    """See `insphere.solve` for their meanings."""

    method: str = "auto"
    tol: float = DEFAULT_TOL
    time_limit: float | None = None
    max_iterations: int | None = None
    callback: Callable[[Progress], object] | None = None
    threads: int | None = None
    verbose: bool = False
    presolve: bool = True
    vertex: bool = False
    oracle: Oracle | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.method, str) or self.method not in METHODS:
            raise ModelError(f"unknown method {self.method!r}; choose from {', '.join(METHODS)}")
        if self.tol is not DEFAULT_TOL and not 0 < _number(self.tol, Real) < 1:
            raise ModelError(f"tol must be a number between 0 and 1, not {self.tol!r}")
        for name, kind, least, need in (
            ("time_limit", Real, 0, "a number of seconds"),
            ("max_iterations", Integral, 0, "a whole number"),
            ("threads", Integral, 1, "a whole number"),
        ):
            value = getattr(self, name)
            if value is not None and not _number(value, kind) >= least:
                raise ModelError(f"{name} must be {need}, at least {least}, not {value!r}")
        for name, value in ("callback", self.callback), ("oracle", self.oracle):
            if value is not None and not callable(value):
                raise ModelError(f"{name} must be a function, not {value!r}")
        for name in "presolve", "vertex":
            value = getattr(self, name)
            if type(value) is not bool and (np.ndim(value) or value not in (True, False)):
                raise ModelError(f"{name} must be True or False, not {value!r}")


def changed_options(options: Options, changes: Mapping[str, Any]) -> Options:
    for name in changes:
        if name not in vars(options):
            raise ModelError(f"unknown option {name!r}; choose from {', '.join(vars(options))}")
    return Options(**{**vars(options), **changes}) if changes else options


def _number(value: object, kind: type) -> float:
    """The value if it is of this kind; otherwise NaN, which fails every comparison."""
    usable = isinstance(value, Real) and isinstance(value, kind) and not isinstance(value, bool)
    return float(value) if usable else math.nan  # type: ignore[arg-type]
