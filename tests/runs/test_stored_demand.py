"""Stored runs with inputs, groups and ended series still open and forecast. See tests/stored_demand.py."""

import json
import tarfile

import numpy as np
import pytest
from stored_demand import ARCHIVES, planned_forecast

import jointcast


@pytest.fixture(scope="module", params=sorted(ARCHIVES.glob("*.tar.xz")), ids=lambda path: path.name)
def stored(request, tmp_path_factory):
    """The archive's folder, and what is expected of each run in it."""
    root = tmp_path_factory.mktemp("demand")
    with tarfile.open(request.param) as tar:
        tar.extractall(root, filter="data")
    return root, json.loads((root / "expected.json").read_text())


def test_a_run_opens_with_its_scores_and_breaks_them_down(stored):
    for name, expected in stored[1].items():
        run = jointcast.load(stored[0] / name)
        np.testing.assert_equal(run.metrics, expected["metrics"])
        by_store, table = run.scores(by="store").set_index("store")["mae"], run.backtest([0.5])
        errors = (table["q0.5"] - table["y"]).abs().groupby(table["unique_id"].str.partition("/")[0]).mean()
        assert by_store.to_dict() == pytest.approx(expected["mae"]) == errors.to_dict(), name


def test_a_run_forecasts_a_plan_as_it_did_without_the_series_that_has_ended(stored):
    for name, expected in stored[1].items():
        if "quantiles" in expected:
            names, now = planned_forecast(jointcast.load(stored[0] / name), stored[0] / "plan.csv")
            then = np.array(expected["quantiles"])
            assert names == expected["names"] and "south/c" not in names
            assert (np.abs(now - then) <= 0.15 * (then[-1] - then[0]) + 1e-3).all(), name
