"""A digest of all that goes into a kernel: its code, the constants that it reads, its callees."""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

# Hexadecimal digits in a digest: enough that no two will ever agree by chance.
DIGITS = 16


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:DIGITS]


def fingerprint(function: Callable[..., Any] | CodeType) -> str:
    """Changes when the compiled code would, and not with an edit to anything else."""
    return digest(_Walk(_package(getattr(function, "__module__", None))).describe(function))


def _package(module: str | None) -> str:
    return (module or "").partition(".")[0]


class _Walk:
    """Follows references as far as the edge of one package."""

    def __init__(self, package: str) -> None:
        self._package = package
        self._seen: set[int] = set()

    def describe(self, value: Any) -> object:
        if isinstance(value, type):
            return value.__qualname__, getattr(value, "_fields", None)
        if isinstance(value, tuple):
            return self.describe(type(value)), [self.describe(part) for part in value]
        if isinstance(value, frozenset):
            return sorted(map(repr, value))
        if isinstance(value, np.ndarray):
            return value.dtype.str, value.shape, value.tobytes()
        if isinstance(value, CodeType):
            return value.co_code, value.co_names, self.describe(value.co_consts)
        if callable(value):
            return self._callable(value)
        if isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype):
            return repr(value)
        return type(value).__qualname__

    def _callable(self, value: Any) -> object:
        function = inspect.unwrap(value)
        name = type(value).__name__, getattr(function, "__name__", None)
        if not self._is_ours(function) or id(function) in self._seen:
            return name
        self._seen.add(id(function))
        closure = tuple(cell.cell_contents for cell in function.__closure__ or ())
        # A plain function is compiled by way of overloads, which stand in its module.
        beside = tuple(_plain_functions(function)) if value is function else ()
        parts = function.__code__, function.__defaults__, closure, tuple(self._read_by(function))
        return name, self.describe((*parts, beside))

    def _is_ours(self, value: object) -> bool:
        return isinstance(value, FunctionType) and _package(value.__module__) == self._package

    def _read_by(self, function: FunctionType) -> Iterator[Any]:
        """The globals that a function names, also those that it reaches through a module."""
        names = sorted(set(_names(function.__code__)))
        scopes = [function.__globals__]
        for scope in scopes:
            for value in (scope[name] for name in names if name in scope):
                if not isinstance(value, ModuleType):
                    yield value
                elif _package(value.__name__) == self._package and not any(
                    vars(value) is other for other in scopes
                ):
                    scopes.append(vars(value))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _plain_functions(function: FunctionType) -> Iterator[FunctionType]:
    for value in function.__globals__.values():
        if isinstance(value, FunctionType) and value.__module__ == function.__module__:
            yield value
