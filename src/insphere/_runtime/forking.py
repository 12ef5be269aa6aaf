"""A forked child has only the thread that forked, so no other may be holding a lock."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import Any


def wait_at_fork(*locks: AbstractContextManager[Any]) -> None:
    """Have each fork take these re-entrant locks, in this order, and before any named earlier."""
    if hasattr(os, "register_at_fork"):
        for lock in reversed(locks):
            release = partial(lock.__exit__, None, None, None)
            os.register_at_fork(
                before=lock.__enter__, after_in_parent=release, after_in_child=release
            )


def in_each_child(reset: Callable[[], object]) -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=reset)
