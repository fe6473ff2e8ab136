"""Stored runs with curves, inputs, events, blends, shards and folds still forecast. See tests/stored_pipelines.py."""

import json
import tarfile

import numpy as np
import pytest
from stored_pipelines import ARCHIVES, forecast_quantiles

import jointcast


def stored_runs():
    for archive in sorted(ARCHIVES.glob("*.tar.xz")):
        with tarfile.open(archive) as tar:
            names = [name.removesuffix("/run.json") for name in tar.getnames() if name.endswith("/run.json")]
        for name in names:
            yield pytest.param(archive, name, id=f"{archive.name.removesuffix('.tar.xz')}/{name}")


@pytest.mark.parametrize(("archive", "name"), list(stored_runs()))
def test_a_stored_run_opens_and_forecasts_as_it_did(archive, name, tmp_path, forget):
    with tarfile.open(archive) as tar:
        tar.extractall(tmp_path, filter="data")
    expected = json.loads((tmp_path / name / "expected.json").read_text())
    run = jointcast.load(tmp_path / name, plugins=[tmp_path / "own_models.py"])
    np.testing.assert_equal(run.metrics, expected["metrics"])

    now = forecast_quantiles(run, tmp_path / "plan.csv" if expected["planned"] else None)
    then = np.array(expected["quantiles"])
    tolerance = 0.15 * (then[-1] - then[0]) + 1e-3
    np.testing.assert_array_less(np.abs(now - then), np.broadcast_to(tolerance, then.shape))
