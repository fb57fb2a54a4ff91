import pytest
from hypothesis import HealthCheck, settings

# A kernel's first call compiles it, so no deadline makes sense.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.amc"
