"""The cache of kernels, and what a user notices of compiling."""

import io
import signal
import sys
import threading
import time

import pytest

from insphere._runtime import compiling, kernel_files
from insphere._runtime.compile import on_first_compile, working_time


def test_a_kernel_is_compiled_again_just_when_what_it_uses_has_changed(toy, tmp_path):
    assert toy.run() == (3202, True)
    assert toy.run() == (3202, False)
    for edit, expected in [
        (("constants", "UNUSED = 5", "UNUSED = 6"), (3202, False)),
        (("top", "@kernel", "# moved down\n@kernel"), (3202, False)),
        (("constants", "STEP = 2", "STEP = 3"), (3303, True)),
        (("constants", "SHIFT = 100", "SHIFT = 200"), (3603, True)),
        (("parts", "x + constants", "-x + constants"), (3597, True)),
        (("parts", "1000", "2000"), (6597, True)),
        (("parts", "first: int\n    second", "second: int\n    first"), (6597, True)),
    ]:
        toy.edit(*edit)
        assert toy.run() == expected, edit
    assert len(list(tmp_path.glob("cache/*/*"))) <= 2  # older versions are removed


def test_a_damaged_file_is_replaced(toy, tmp_path):
    toy.run()
    (path,) = tmp_path.glob("cache/*/*")
    path.write_bytes(path.read_bytes()[:-10])
    assert [toy.run(), toy.run()] == [(3202, True), (3202, False)]


def test_kernels_work_where_nothing_can_be_written(toy, tmp_path):
    (tmp_path / "cache").touch()
    assert [toy.run(), toy.run()] == [(3202, True)] * 2


def test_a_folder_is_read_even_if_another_is_written(tmp_path):
    image, blocked, personal = (tmp_path / name for name in ("image", "blocked", "personal"))
    blocked.touch()
    kernel_files.KernelFiles("dot", "1", [image]).save("dense", b"built ahead")
    files = kernel_files.KernelFiles("dot", "1", [blocked, personal, image])
    files.save("sparse", b"built later")
    assert len(list(personal.iterdir())) == 1
    assert [files.load(kind) for kind in ("dense", "sparse")] == [b"built ahead", b"built later"]


def test_the_clock_stands_still_while_another_thread_compiles(toy):
    readings = []
    thread = threading.Thread(target=toy.call)

    def read_twice():
        reader = threading.Thread(target=lambda: readings.extend([working_time(), working_time()]))
        reader.start()
        reader.join()

    lost = time.perf_counter() - working_time()
    with on_first_compile(read_twice):
        thread.start()
        thread.join()
    assert readings[0] == readings[1] < working_time()
    assert time.perf_counter() - working_time() > lost


def test_ctrl_c_waits_until_the_compiler_can_stop_safely(toy):
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    survived = []

    def press():
        signal.raise_signal(signal.SIGINT)
        survived.append(True)

    try:
        with on_first_compile(press), pytest.raises(KeyboardInterrupt):
            toy.call()
        assert survived
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, usual)
    assert toy.call() == 3202


@pytest.mark.parametrize(("where", "times"), [("terminal", 1), ("notebook", 1), ("pipe", 0)])
def test_a_person_is_told_once(where, times, toy, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: where == "terminal"
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(compiling, "_pending", [[compiling._tell_a_person]])
    if where == "notebook":
        monkeypatch.setitem(sys.modules, "ipykernel", sys)
    toy.call()
    toy.edit("constants", "STEP = 2", "STEP = 3")
    toy.call()
    assert screen.getvalue().count("Compiling") == times
