"""Other software, and other systems. Those that are not at hand are stood in for."""

import ctypes
import os
import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import tnet
from tnet import _memory
from tnet.data import threads

LAYOUT = tnet.Layout.tt((4, 4), 2)


def run(script, *words, **variables):
    done = subprocess.run(
        [sys.executable, "-c", script, *words], env=os.environ | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def test_first_fits_in_several_threads_leave_blas_as_it_was():
    run("""
import time, numpy as np, threadpoolctl, tnet.data.threads as threads
from concurrent.futures import ThreadPoolExecutor
from tnet import TensorDiscriminant
made, delays = threads._Blas.__init__, [0.3, 0.2, 0.1, 0.0]
threads._Blas.__init__ = lambda self: (time.sleep(delays.pop()), made(self))[1]
def fit(i):
    with threads.narrow_blas():
        TensorDiscriminant(ranks=2, lam=1).fit(np.random.rand(20, 4, 4), np.arange(20) % 2)
        time.sleep(0.2)
threadpoolctl.threadpool_limits(2)
list(ThreadPoolExecutor(4).map(fit, range(4)))
assert {each["num_threads"] for each in threadpoolctl.threadpool_info() if each["user_api"] == "blas"} == {2}
""")


@pytest.mark.parametrize(("variable", "expected"), [(None, 1), ("1", min(os.cpu_count(), 16))])
def test_our_threads_do_not_pile_on_accelerates(monkeypatch, variable, expected):
    monkeypatch.setattr(np, "show_config", lambda _: {"Build Dependencies": {"blas": {"name": "accelerate"}}})
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", variable or "")
    with threads._Blas().held(1, 0) as count:
        assert count == expected


@pytest.mark.parametrize(
    ("line", "file"), [("0::/a/b", "a/memory.max"), ("4:cpu,memory:/a/b", "memory/a/memory.limit_in_bytes")]
)
def test_a_limit_on_a_parent_group_holds(tmp_path, line, file):
    (tmp_path / file).parent.joinpath("b").mkdir(parents=True)
    (tmp_path / file).write_text("1000\n")
    (tmp_path / file).parent.joinpath("b", Path(file).name).write_text("max\n")
    (tmp_path / "own").write_text(f"7:pids:/other\n{line}\n")
    assert _memory._group_limits(tmp_path, tmp_path / "own") == [1000]


def test_the_memory_check_on_windows(monkeypatch):
    def status(record):
        record[1] = 2**27
        return record[0] == ctypes.sizeof(record) == 64

    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=status)), False)
    monkeypatch.setattr(_memory, "sys", SimpleNamespace(platform="win32", maxsize=sys.maxsize))
    with pytest.raises(ValueError, match="there is 134 MB"):
        _memory.require(2**28, "This", "ask for less")


@pytest.mark.parametrize(
    ("library", "wanted"), [(("glibc", "2.36"), True), (("glibc", "2.17"), False), (("", ""), False)]
)
def test_what_has_no_wheel_is_not_required(monkeypatch, library, wanted):
    monkeypatch.setitem(
        sys.modules, "hatchling.metadata.plugin.interface", SimpleNamespace(MetadataHookInterface=object)
    )
    hook = runpy.run_path(str(Path(__file__).parent.parent / ".ci" / "dependencies.py"))["Dependencies"]()
    hook.config, metadata = {"always": ["a"], "with-wheels": ["b"]}, {}
    for name, value in (
        ("sys.platform", "linux"),
        ("platform.libc_ver", lambda: library),
        ("platform.machine", lambda: "x86_64"),
    ):
        monkeypatch.setattr(name, value)
    hook.update(metadata)
    assert metadata["dependencies"] == ["a", "b"][: 1 + wanted]
