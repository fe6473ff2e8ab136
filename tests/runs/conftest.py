import pandas as pd
import pytest
from support import demo_values


@pytest.fixture
def frame():
    return pd.DataFrame(demo_values(), pd.date_range("2024-01-01", periods=240, freq="h"), ["north", "=1+1", "$x_$"])


@pytest.fixture(scope="session")
def output_dir(tmp_path_factory):
    """One store for many tests, since a fresh one takes seconds. Its name holds signs of Hydra's grammar."""
    return tmp_path_factory.mktemp("runs") / "out, (é)=#1"
