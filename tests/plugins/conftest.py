import shutil
import sys
from pathlib import Path

import pytest
from matplotlib.figure import Figure

from jointcast._internal import plugins, registry

EXAMPLE = Path(__file__).parents[2] / "examples" / "own_model"


def save_blank(figure, into, **_):
    """Rendering takes most of a small run's time."""
    (into.write_bytes if isinstance(into, Path) else into.write)(b"a picture")


@pytest.fixture
def forget(monkeypatch, tmp_path):
    """Call it to be as a new process is, which has loaded no plugin."""
    registry.registered("last_value")
    ours = dict(registry._MODELS)

    def forget():
        for table, content in (("_MODELS", dict(ours)), ("_DATASETS", {}), ("_METRICS", {})):
            monkeypatch.setattr(registry, table, content)
        monkeypatch.setattr(plugins, "_LOADED", {})
        for name, module in list(sys.modules.items()):
            if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(tmp_path)):
                del sys.modules[name]

    monkeypatch.setattr(sys, "path", list(sys.path))
    forget()
    yield forget
    forget()


@pytest.fixture(autouse=True)
def project(forget, tmp_path, monkeypatch):
    """A copy of the example project, as the working folder."""
    folder = shutil.copytree(EXAMPLE, tmp_path / "project", ignore=shutil.ignore_patterns("outputs", "__pycache__"))
    monkeypatch.chdir(folder)
    monkeypatch.setattr(Figure, "savefig", save_blank)
    return folder
