"""A file outlasts a change in the defaults of `Automatic`."""

import math
import shutil
from pathlib import Path

import pytest

from adaptive_mc import CheckpointError

from . import automatic_jobs as jobs

pytestmark = pytest.mark.filterwarnings("ignore::adaptive_mc.ReliabilityWarning")


def saved(name, folder):
    return shutil.copy(Path(__file__).parent / "format_4" / f"automatic_{name}.amc", folder)


@pytest.mark.parametrize("name", jobs.ARMS)
def test_the_same_script_goes_on(name, tmp_path):
    est = jobs.fit(name, saved(name, tmp_path), 3000)
    assert est.history_["cost"][0] <= 300 < est.cost_
    assert abs(est.estimate_ - (math.e - 1)) < 5 * est.std_error_ + 1e-12 < 0.05


@pytest.mark.parametrize("name", ["defaults_and_share", "tuned", "own_list"])
def test_other_settings_are_another_job(name, tmp_path):
    with pytest.raises(CheckpointError, match="another list of arms"):
        jobs.fit("plain", saved(name, tmp_path))
