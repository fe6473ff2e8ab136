import sys

import numpy as np
import pandas as pd
import pytest
from support import fit, samples_of, task_of

from jointcast.errors import UserError

PAPER = ("model=prophet", "recipe=paper")


@pytest.mark.parametrize(("freq", "steps", "periods"), [("h", 500, (24, 168)), ("D", 900, (7, 365.25))])
def test_it_forecasts_as_prophet_does_by_itself_from_the_true_times(freq, steps, periods):
    from prophet import Prophet

    rng, time = np.random.default_rng(0), np.arange(steps)
    values = 20 + time / 100 + sum(3 * np.sin(2 * np.pi * time / each) for each in periods) + rng.normal(size=steps)
    values[rng.integers(steps - 30, size=20)] = np.nan
    task = task_of(values, freq=freq, horizon=24, windows=1)
    samples = samples_of(fit(task, *PAPER, f"model.context={steps}"), task, 2000)[0, ..., 0]
    frame = pd.DataFrame({"ds": pd.date_range("2024-01-01", periods=steps, freq=freq), "y": values})
    expected = Prophet(uncertainty_samples=0).fit(frame[:-24]).predict(frame[-24:]).yhat
    np.testing.assert_allclose(samples.mean(0), expected, atol=0.15)
    assert samples.std(0).mean() == pytest.approx(1, abs=0.15)


def test_a_known_series_is_a_regressor_and_nothing_is_printed_or_left_seeded(capfd, caplog):
    driver, noise = np.random.default_rng(0).normal(size=(2, 120))
    task = task_of(np.column_stack([driver, 3 * driver + 0.1 * noise]), freq=None, horizon=5, windows=1, known=["s0"])
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    np.testing.assert_allclose(samples_of(fit(task, *PAPER), task, 50).mean(1), task.test_target(), atol=0.4)
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002
    assert capfd.readouterr() == ("", "") and not caplog.records


def test_a_missing_library_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "prophet", None)
    with pytest.raises(UserError, match=r"\.\[prophet\]"):
        fit(task_of(np.arange(100.0), horizon=3), *PAPER)
