"""Columns of another tool's table whose names could be misread."""

import pandas as pd
import pytest
from support import config_of

from jointcast.experiments.experiment import load_task
from jointcast.experiments.external import read_external
from jointcast.experiments.forecast_table import ForecastColumns, models_in
from jointcast.store.backtest import Stamps


def models(*columns):
    return models_in(pd.DataFrame(columns=["unique_id", "ds", "cutoff", *columns]))


@pytest.mark.parametrize("name", ["SES-0.1", "rolling-mean", "rolling-median"])
def test_a_models_name_may_end_like_a_quantile(name):
    assert models(name, f"{name}-lo-80") == {
        name: ForecastColumns(mean=name, quantiles={0.1: f"{name}-lo-80", 0.5: name})
    }


def test_settings_in_models_names_are_not_levels():
    assert list(models("SES-0.1", "SES-0.5", "SES-0.9")) == ["SES-0.1", "SES-0.5", "SES-0.9"]


@pytest.mark.parametrize("column", ["A-q0.1", "A-q-0.1", "A-ql0.1", "A_ql0.1", "A-q-10"])
def test_a_named_models_quantile_has_several_spellings(column):
    assert models("A", column) == {"A": ForecastColumns(mean="A", quantiles={0.1: column, 0.5: "A"})}


def test_a_stray_column_is_not_silently_taken_for_the_point_forecast(caplog):
    models("predictions", "0.1"), models("mean", "q0.5", "step"), models("A", "A-lo-80")
    assert not caplog.text
    models("q0.1", "q0.5", "step")
    assert "'step' is scored as the point forecast" in caplog.text


def test_the_truth_under_another_name_is_not_silently_a_perfect_model(caplog):
    task = load_task(config_of("model=last_value")).task
    truth = task.test_target().transpose(2, 0, 1).ravel()
    table = Stamps.of(task).cells(task.target_names).assign(actual=truth.astype("float32"), guess=truth + 0.1)
    read_external(config_of("model=last_value"), table, None)
    assert "'actual' equals the data" in caplog.text and "guess" not in caplog.text
