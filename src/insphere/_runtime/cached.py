"""A `cached_property` with no lock.

Python 3.11's has one lock for all instances. Solves on several threads queue for it, and a child
that is forked while it is held waits for ever.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

__all__ = ["cached_property"]

if TYPE_CHECKING:  # checkers know that this one can be assigned to, and can stand for a property
    from functools import cached_property  # noqa: TID251
else:

    class cached_property:
        def __init__(self, compute: Callable[[Any], Any]) -> None:
            self._compute, self.__doc__ = compute, compute.__doc__

        def __set_name__(self, owner: type, name: str) -> None:
            self._name = name

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            # Two threads may both compute it. They then share the first value.
            return instance.__dict__.setdefault(self._name, self._compute(instance))
