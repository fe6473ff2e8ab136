"""A checkpoint holds all that forecasting needs."""

from dataclasses import replace

import numpy as np
from demand import demand_panel, demand_task
from support import config_of, fit

from jointcast.store.checkpoint import Fit, load_fit, save_fit


def test_covariates_and_spans_are_stored_with_the_end_of_the_data(tmp_path):
    panel = replace(demand_panel(items=3, days=200), spans=np.array([[0, 190, 0], [200, 200, 20]]))
    task = demand_task(panel)
    saved = Fit.of(config_of("model=last_value")["model"], fit(task, "model=last_value"), task, 0.0)
    save_fit(saved, tmp_path / "fit.pt")
    loaded = load_fit(tmp_path / "fit.pt")

    first = loaded.first_row
    assert first > 20 and loaded.forecaster.problem == task.problem
    assert (loaded.recent.spans + first).tolist() == [[first, 190, first], [200, 200, first]]
    np.testing.assert_array_equal(loaded.recent.covariates["price"].values, panel.covariates["price"].values[first:])
    assert loaded.recent.covariates["brand"].fingerprint == panel.covariates["brand"].fingerprint
