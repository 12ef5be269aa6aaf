"""A child is forked while another thread is in the midst of something."""

import gc
import os
import signal
import threading
from contextlib import contextmanager

import pytest
from llvmlite.binding import ffi
from numba.core.compiler_lock import global_compiler_lock
from threadpoolctl import threadpool_info, threadpool_limits

from insphere._runtime import blas
from insphere._runtime.cached import cached_property
from insphere._runtime.compile import on_first_compile, working_time
from insphere._runtime.threads import helpers

pytestmark = [
    pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork"),
    pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning"),
]
# Seconds after which a child counts as hung.
PATIENCE = 60
# Seconds for which the other thread stays where it is, if the fork waits for it.
STAY = 0.2


@contextmanager
def beside(work, stay=STAY):
    """Runs ``work(pause)`` on another thread, and enters once that has called `pause`."""
    arrived, leave = threading.Event(), threading.Event()
    thread = threading.Thread(target=work, args=[lambda: (arrived.set(), leave.wait(stay))])
    thread.start()
    assert arrived.wait(PATIENCE)
    try:
        yield
    finally:
        leave.set()
        thread.join()


def holds_in_a_child(claim):
    if not (child := os.fork()):
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(PATIENCE)
            os._exit(0 if claim() else 1)
        finally:
            os._exit(2)
    return os.waitpid(child, 0)[1] == 0


def test_a_cached_property_that_is_being_computed():
    class Lazy:
        def __init__(self, compute):
            self.compute = compute

        @cached_property
        def value(self):
            return self.compute()

    lazy = Lazy(list)
    with beside(lambda pause: Lazy(pause).value, PATIENCE):
        assert holds_in_a_child(lambda: lazy.value is lazy.value)


def test_a_kernel_that_is_being_compiled(toy):
    def compile_it(pause):
        with on_first_compile(pause):
            toy.call()

    def is_as_usual():
        began = working_time()
        return helpers().submit(toy.call).result() == 3202 and working_time() > began

    with beside(compile_it):
        assert holds_in_a_child(lambda: is_as_usual() and gc.isenabled())


@pytest.mark.parametrize("lock", [global_compiler_lock, ffi.lib._lock, blas._lock])
def test_a_lock_that_is_held(toy, lock):
    def hold(pause):
        with lock:
            pause()

    def solve():
        with blas.blas_limited(1):
            return toy.call() == 3202

    toy.call()
    with beside(hold):
        assert holds_in_a_child(solve)


def test_a_limit_on_blas_is_lifted():
    def solve(pause):
        with blas.blas_limited(1):
            pause()

    def counts():
        return [library["num_threads"] for library in threadpool_info()]

    with threadpool_limits(2, "blas"):
        usual = counts()
        with beside(solve, PATIENCE):
            assert holds_in_a_child(lambda: counts() == usual)
