import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    """An empty working folder, which is the home folder too."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    return tmp_path


@pytest.fixture(autouse=True)
def quick_plots(monkeypatch):
    """Rendering takes most of a small run's time, so each figure is saved empty."""
    save = Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda _, into, **options: save(Figure((1, 1)), into, **options))


@pytest.fixture
def sales():
    """Two daily series near 20 and 50, from 2024-01-01 to 2024-05-29."""
    days = pd.date_range("2024-01-01", periods=150, name="ds")
    return pd.DataFrame(np.random.default_rng(0).poisson([20, 50], (150, 2)), days, ["tea", "cola"])
