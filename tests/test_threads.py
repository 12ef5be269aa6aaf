import subprocess
import sys
import threading
import types
from concurrent.futures import ThreadPoolExecutor

import pytest
import threadpoolctl
from threadpoolctl import threadpool_info, threadpool_limits

from insphere._runtime import blas, threads
from insphere._runtime.blas import blas_limited
from insphere._runtime.threads import run_together

AFTER_MAIN = """
import threading

def work():
    threading.main_thread().join()
    from insphere._runtime.threads import run_together
    print(run_together([lambda: 1, lambda: 2, lambda: 3]))

import insphere._runtime.threads
threading.Thread(target=work).start()
"""


def test_jobs_run_after_the_main_thread_has_ended():
    done = subprocess.run([sys.executable, "-c", AFTER_MAIN], capture_output=True, text=True)
    assert done.stdout.strip() == "[1, 2, 3]", done.stderr


def test_jobs_run_at_once_and_pass_on_their_errors():
    meeting = threading.Barrier(3, timeout=60)
    assert sorted(run_together([meeting.wait] * 3)) == [0, 1, 2]
    with pytest.raises(ZeroDivisionError):
        run_together([meeting.wait, meeting.wait, lambda: meeting.wait() / 0.0])


def test_the_caller_does_every_job_where_no_thread_can_start(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threads, "helpers", threads.Helpers)
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert run_together([threading.get_ident] * 3) == [threading.get_ident()] * 3


def blas_threads():
    """Some packages bring a BLAS that was built without threads."""
    found = [info for info in threadpool_info() if info["user_api"] == "blas"]
    return {info["num_threads"] for info in found if info.get("threading_layer") != "disabled"}


@pytest.fixture
def _three_blas_threads():
    blas._search()
    if any(library.is_per_thread for library in blas._libraries.values()):
        pytest.skip("needs a BLAS whose threads are shared")
    with threadpool_limits(3, "blas"):
        yield


@pytest.mark.usefixtures("_three_blas_threads")
@pytest.mark.parametrize(("threads", "expected"), [(None, 3), (1, 1), (2, 2), (8, 3)])
def test_blas_is_limited_and_then_restored(threads, expected):
    with blas_limited(threads):
        assert blas_threads() == {expected}
    assert blas_threads() == {3}


@pytest.mark.usefixtures("_three_blas_threads")
def test_blas_is_restored_by_whichever_solve_ends_last():
    first, second = blas_limited(1), blas_limited(2)
    with ThreadPoolExecutor(1) as other:
        first.__enter__()
        other.submit(second.__enter__).result()
        assert blas_threads() == {1}
        first.__exit__(None, None, None)
        assert blas_threads() == {2}
        other.submit(second.__exit__, None, None, None).result()
    assert blas_threads() == {3}


@pytest.mark.usefixtures("_three_blas_threads")
def test_blas_is_limited_from_a_thread_that_does_not_control_it():
    def limit_and_look():
        with blas_limited(1):
            return blas_threads()

    with ThreadPoolExecutor(1) as other:
        assert other.submit(limit_and_look).result() == {1}
    assert blas_threads() == {3}


@pytest.mark.usefixtures("_three_blas_threads")
def test_a_choice_that_the_program_makes_during_a_solve_is_kept():
    with blas_limited(1):
        threadpool_limits(2, "blas").__enter__()
    assert blas_threads() == {2}


class BlasOfEachThread(threading.local):
    internal_api = filepath = "mkl"
    threads = 4

    def get_num_threads(self):
        return self.threads

    def set_num_threads(self, threads):
        self.threads = threads


@pytest.fixture
def own_blas(monkeypatch):
    """It arrives with an import, after a first solve."""
    with blas_limited(1):
        pass
    own = BlasOfEachThread()
    found = types.SimpleNamespace(lib_controllers=[own])
    monkeypatch.setattr(blas, "_libraries", {})
    monkeypatch.setattr(threadpoolctl.ThreadpoolController, "select", lambda *_, **__: found)
    monkeypatch.setitem(sys.modules, "a_package_with_its_own_blas", sys)
    yield own
    blas._modules_at_search = 0


def test_a_blas_with_a_setting_for_each_thread_is_restored_on_each(own_blas):
    first, second = blas_limited(2), blas_limited(1)
    with ThreadPoolExecutor(1) as other:

        def settings():
            return own_blas.threads, other.submit(own_blas.get_num_threads).result()

        first.__enter__()
        other.submit(second.__enter__).result()
        assert settings() == (2, 1)
        first.__exit__(None, None, None)
        assert settings() == (4, 1)
        other.submit(second.__exit__, None, None, None).result()
        assert settings() == (4, 4)


def test_helpers_keep_to_the_limit_of_the_solve_that_they_help(own_blas):
    meeting = threading.Barrier(2, timeout=60)

    def look():
        meeting.wait()
        return own_blas.threads

    with blas_limited(2):
        assert run_together([look, look]) == [2, 2]
    assert run_together([look, look]) == [4, 4]
