"""The benchmarks' entry point, their handling of missing data, and the ablations' patches."""

import importlib

import pytest

from benchmarks.__main__ import main, runners
from benchmarks.problems import catalogue, posteriors
from benchmarks.runners._parts import PARTS, watching


def test_the_list_names_every_runner_and_set(capsys):
    main([])
    listed = {line.split()[0] for line in capsys.readouterr().out.splitlines() if line}
    assert {"honesty", "published.regret", *runners(), *catalogue.SETS} <= listed


@pytest.mark.parametrize("name", runners())
def test_a_runner_imports(name):
    if name == "cluster":
        pytest.importorskip("distributed")
    assert callable(importlib.import_module(f"benchmarks.runners.{name}").main)


def test_an_unknown_runner_is_named():
    with pytest.raises(SystemExit, match=r"no runner 'honest'.*honesty"):
        main(["honest"])


def test_missing_data_skip_a_problem_or_end_a_runner(tmp_path, capsys, monkeypatch):
    assert posteriors.cases(tmp_path).keys() == posteriors.CASES.keys()
    assert "Gelfand" in capsys.readouterr().err
    monkeypatch.setattr("sys.argv", [])  # The entry point sets it.
    with pytest.raises(SystemExit, match=r"has no pima\.csv.*UCI"):
        main(["smc_vs_particles", "python", "--data", str(tmp_path)])


@pytest.mark.parametrize("name", PARTS)
def test_an_ablation_finds_its_part(name):
    """When a part is renamed or deleted, its entry in `PARTS` must follow."""
    with watching(), PARTS[name].removed() as substitute:
        assert substitute is PARTS[name].substitute
