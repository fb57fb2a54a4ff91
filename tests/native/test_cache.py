"""numba's disk cache is a convenience, so its failures must not end a run."""

import builtins
import errno
import functools
import os
import runpy

import numba
import pytest

from adaptive_mc._native import jit
from adaptive_mc._native.jit import cached, inline, kernel

COMPILERS = {
    "kernel": kernel,
    "callback": lambda function: cached(functools.partial(numba.cfunc, "f8(f8)"), function).ctypes,
}
pytestmark = pytest.mark.parametrize("compile", COMPILERS.values(), ids=COMPILERS)


@pytest.fixture
def source(monkeypatch, tmp_path):
    """Makes a function that multiplies by a factor, always from the same file."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def make(factor):
        file = tmp_path / "leaf.py"
        file.write_text(f"def times(x):\n    return {factor} * x\n")
        os.utime(file, (factor, factor))
        return runpy.run_path(str(file), run_name="builtins")["times"]

    return make


def test_a_full_disk(monkeypatch, source, tmp_path, compile):
    assert compile(source(2))(1.0) == 2 and list(tmp_path.rglob("*.nbc"))
    real_open, refused = open, []

    def full(file, mode="r", *args, **options):
        if ".nbc" in str(file) and "w" in mode:
            refused.append(file)
            raise OSError(errno.ENOSPC, "No space left on device")
        return real_open(file, mode, *args, **options)

    with monkeypatch.context() as patch:
        patch.setattr(builtins, "open", full)
        assert compile(source(3))(1.0) == 3 and refused
    # The older source's code is still on the disk, and must not be taken for the newer's.
    assert compile(source(3))(1.0) == 3


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_entry(source, tmp_path, compile, suffix):
    compile(source(2))(1.0)
    (entry,) = tmp_path.rglob(f"*.{suffix}")
    entry.write_bytes(entry.read_bytes()[:20])
    assert compile(source(2))(1.0) == 2


@pytest.mark.parametrize("change", ["helper", "constant", "nothing"])
def test_a_kernel_is_compiled_anew_if_what_it_inlines_has_changed(
    monkeypatch, tmp_path, compile, change
):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "top.py").write_text("def outer(x):\n    return FACTOR * middle(x)\n")
    (tmp_path / "middle.py").write_text("def middle(x):\n    return leaf(x)\n")

    def load(name, **imported):
        return runpy.run_path(str(tmp_path / name), imported, run_name="builtins")

    def run(shift, factor):
        jit._file_digest.cache_clear()  # As in a new process.
        (tmp_path / "leaf.py").write_text(f"def leaf(x):\n    return x + {shift}\n")
        middle = load("middle.py", leaf=inline(load("leaf.py")["leaf"]))["middle"]
        return compile(load("top.py", middle=inline(middle), FACTOR=factor)["outer"])(1.0)

    assert run(1, 2.0) == 4
    shift, factor = 1 + (change == "helper"), 2.0 + (change == "constant")
    assert run(shift, factor) == factor * (1 + shift)
    assert len(list(tmp_path.rglob("*.nbc"))) == (1 if change == "nothing" else 2)
