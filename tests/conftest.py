import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["OMP_NUM_THREADS"] = "1"  # the tests run in several processes
os.environ.pop("MLFLOW_TRACKING_URI", None)

import jointcast  # noqa: F401  (switches off the libraries' telemetry before any test imports them)

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def benchmarks():
    folder = os.environ.get("JOINTCAST_DATA")
    if not folder or not (Path(folder) / "exchange_rate_nips.tar.gz").exists():
        pytest.skip("needs the real benchmark files: set JOINTCAST_DATA to their folder")
    return Path(folder)
