import re

import pytest

from adaptive_mc.__main__ import main
from adaptive_mc._demos import DEMOS


def test_the_main_job_agrees_with_the_reference(capsys):
    assert main([]) == 0
    printed = capsys.readouterr().out
    value, error = map(float, re.search(r"log Z = (\S+) \+/- (\S+)", printed).groups())
    assert error < 0.001 and abs(value + 92.5847) < 5 * error + 1e-4
    assert printed.count("AIS(") == 6 and "mixture" in printed
    assert re.search(r"texture +-1\.\d", printed)


@pytest.mark.parametrize("problem", DEMOS)
def test_every_problem_runs_and_plots(problem, tmp_path, capsys):
    pytest.importorskip("matplotlib")
    picture = tmp_path / "run.png"
    assert main([problem, "--budget", "3e5", "--jobs", "1", "--plot", str(picture)]) == 0
    assert DEMOS[problem].title in capsys.readouterr().out
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_options_reach_the_estimator(capsys):
    main(["caplet", "--budget", "1600", "--allocator", "uniform", "--seed", "3"])
    assert len(re.findall(r"\) +100 ", capsys.readouterr().out)) == 16
    main(["cancer", "--budget", "5e4", "--auto"])
    assert "mixture" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--budget", "0"], "budget must be"),
        (["--budget", "100"], "too small"),
        (["--jobs", "0"], "n_jobs must be"),
        (["--allocator", "best"], "invalid choice"),
        (["--plot", "no/such/folder.png"], "--plot needs"),
        (["--plot", "run.txt"], "--plot needs"),
    ],
)
def test_bad_options_end_with_a_message(arguments, message, capsys):
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    assert stop.value.code == 2 and message in capsys.readouterr().err


def test_help_lists_the_problems(capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    printed = capsys.readouterr().out
    assert all(name in printed for name in DEMOS)
