import shutil
from pathlib import Path

import pytest
from matplotlib.figure import Figure

from jointcast.plots.canvas import PNG_SIGNATURE

EXAMPLE = Path(__file__).parents[2] / "examples" / "own_model"


def save_blank(figure, into, **_):
    """Rendering takes most of a small run's time."""
    (into.write_bytes if isinstance(into, Path) else into.write)(PNG_SIGNATURE)


@pytest.fixture(autouse=True)
def project(forget, tmp_path, monkeypatch):
    """A copy of the example project, as the working folder."""
    folder = shutil.copytree(EXAMPLE, tmp_path / "project", ignore=shutil.ignore_patterns("outputs", "__pycache__"))
    monkeypatch.chdir(folder)
    monkeypatch.setattr(Figure, "savefig", save_blank)
    return folder
