"""Checkpoints on file systems and platforms that behave otherwise than a local Linux disk."""

import os
import sys
import types

import pytest

from adaptive_mc._storage import container, lock


@pytest.mark.parametrize("by_descriptor", [(0, 0), None])
def test_a_lock_ends_where_stat_and_fstat_disagree(tmp_path, monkeypatch, by_descriptor):
    real, calls = lock._file_number, []

    def number(file):
        calls.append(file)
        assert len(calls) < 1000
        return by_descriptor if isinstance(file, int) else real(file)

    monkeypatch.setattr(lock, "_file_number", number)
    one, other = lock.Lock(tmp_path / "run"), lock.Lock(tmp_path / "run")
    assert one.acquire()
    assert not other.acquire()
    one.release()
    assert not list(tmp_path.iterdir())
    assert other.acquire()
    other.release()


@pytest.mark.parametrize("is_supported", [True, False])
def test_macos_flushes_the_drive(tmp_path, monkeypatch, is_supported):
    calls = []

    def control(descriptor, command):
        if not is_supported:
            raise OSError("not supported")
        calls.append(command)

    monkeypatch.setattr(container, "sys", types.SimpleNamespace(platform="darwin"))
    monkeypatch.setitem(sys.modules, "fcntl", types.SimpleNamespace(fcntl=control, F_FULLFSYNC=51))
    monkeypatch.setattr(os, "fsync", lambda descriptor: calls.append("fsync"))
    container.write(tmp_path / "run", {}, {})
    assert set(calls) == {51 if is_supported else "fsync"}


@pytest.mark.parametrize("n_refusals", [3, 1000])
def test_windows_waits_a_while_for_a_reader(tmp_path, monkeypatch, n_refusals):
    path, real, waits = tmp_path / "run", os.replace, []
    container.write(path, {"n": 1}, {})

    def replace(draft, target):
        if len(waits) < n_refusals:
            raise PermissionError("in use")
        real(draft, target)

    monkeypatch.setattr(container, "sys", types.SimpleNamespace(platform="win32"))
    monkeypatch.setattr(container, "time", types.SimpleNamespace(sleep=waits.append))
    monkeypatch.setattr(os, "replace", replace)
    if n_refusals < 1000:
        container.write(path, {"n": 2}, {})
    else:
        with pytest.raises(PermissionError):
            container.write(path, {"n": 2}, {})
    assert container.read(path)[0]["n"] == (2 if n_refusals < 1000 else 1)
    assert sum(waits) < 5
    assert list(tmp_path.iterdir()) == [path]
