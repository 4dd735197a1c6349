import os
from pathlib import Path

# Idle threads that spin would starve the other test processes. This must precede NumPy's import.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_WAIT_POLICY", "passive")

import pytest
from hypothesis import HealthCheck, settings

import lobstergrowth as lg

os.environ["MPLBACKEND"] = "Agg"

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=25,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real data sets, which belong to others and so are not in the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("real data are not in the project, and ../shared/data is absent")
    return folder


@pytest.fixture(scope="session")
def cra5(real_data):
    return lg.read_tags(real_data / "cra5.csv", sex_codes={1: "male", 2: "female"})
