import pytest
from matplotlib.figure import Figure

from jointcast.cli.main import main
from jointcast.plots.canvas import PNG_SIGNATURE


@pytest.fixture(autouse=True)
def quick_plots(monkeypatch):
    """Rendering takes most of a small run's time."""
    monkeypatch.setattr("jointcast.reports.rank.plots.svg", lambda figure: b"")
    monkeypatch.setattr("jointcast.reports.papers.model_plots._side_by_side", lambda *_: None)
    monkeypatch.setattr(Figure, "savefig", lambda figure, path, **_: path.write_bytes(PNG_SIGNATURE * 50))


@pytest.fixture
def out(tmp_path):
    return tmp_path / "outputs"


@pytest.fixture
def command(out, capsys):
    """Run a command on `out`. Return its status, its results and its messages."""

    def command(*words, into=out):
        capsys.readouterr()
        status = main([*words, *([] if words[0] == "forecast" else [f"output_dir={into}"])])
        return status, *capsys.readouterr()

    return command
