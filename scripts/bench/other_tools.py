"""Other tools' forecasts, as the tables that `jointcast score` reads.

Each has its library's defaults, and is told the season, the horizon and the step. It is fitted once, on all that
precedes the first window. Libraries are imported beforehand, so that their loading is not timed.
"""

import logging
import tempfile
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from chronos import Chronos2Pipeline
from gluonts.dataset.common import ListDataset
from gluonts.torch import DeepAREstimator, PatchTSTEstimator
from lightgbm import LGBMRegressor
from lightning import seed_everything
from mlforecast import MLForecast
from mlforecast.target_transforms import LocalStandardScaler
from mlforecast.utils import PredictionIntervals
from statsforecast import StatsForecast
from statsforecast.models import AutoETS

DECILES, INTERVALS = [tenths / 10 for tenths in range(1, 10)], [20, 40, 60, 80]
PERIODS = {"MS": "M", "ME": "M", "QS": "Q", "QE": "Q"}  # GluonTS counts in pandas' periods


class Question(NamedTuple):
    """`table` is long, with `unique_id`, `ds` and `y`. Its last `windows` times `horizon` steps are the test."""

    table: pd.DataFrame
    horizon: int
    windows: int
    season: int
    freq: str

    @property
    def cross_validation(self) -> dict[str, Any]:
        """For Nixtla's libraries, which take no gaps. One gets the value of a season before, or else of a step."""
        table, ids = self.table, self.table["unique_id"]
        if table["y"].hasnans:
            phase = table.groupby(ids).cumcount() % self.season
            table = table.assign(y=table["y"].groupby([ids, phase]).ffill().groupby(ids).ffill().fillna(0))
        sizes = {"h": self.horizon, "n_windows": self.windows, "step_size": self.horizon}
        return {"df": table, "level": INTERVALS, "refit": False, **sizes}

    def histories(self) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
        """For each window its past, and its cells in the order of the series."""
        times = np.sort(self.table["ds"].unique())
        for start in range(len(times) - self.windows * self.horizon, len(times), self.horizon):
            past = self.table[self.table["ds"] < times[start]]
            cells = [np.sort(past["unique_id"].unique()), times[start : start + self.horizon]]
            keys = pd.MultiIndex.from_product(cells, names=["unique_id", "ds"]).to_frame(index=False)
            yield past, keys.assign(cutoff=times[start - 1])


def auto_ets(question: Question) -> pd.DataFrame:
    return StatsForecast([AutoETS(question.season)], question.freq).cross_validation(**question.cross_validation)


def lightgbm(question: Question) -> pd.DataFrame:
    """mlforecast has no default features. These are scaled lags over two seasons, with conformal intervals."""
    lags = sorted({*range(1, min(question.season, 24) + 1), question.season, 2 * question.season})
    model = LGBMRegressor(verbosity=-1, n_jobs=torch.get_num_threads())
    forecast = MLForecast({"LightGBM": model}, question.freq, lags=lags, target_transforms=[LocalStandardScaler()])
    intervals = PredictionIntervals(h=question.horizon)
    return forecast.cross_validation(prediction_intervals=intervals, dropna=False, **question.cross_validation)


def from_gluonts(name: str, question: Question, epochs: int = 100) -> pd.DataFrame:
    """By its own trainer, for its default of 100 epochs. Uncached, it would spend most of them on dates."""
    freq, tables, predictor = PERIODS.get(question.freq.partition("-")[0], question.freq), [], None
    logging.getLogger("lightning.pytorch").setLevel(logging.ERROR)
    seed_everything(0, verbose=False)
    for past, cells in question.histories():
        entries = [{"start": own["ds"].iloc[0], "target": own["y"].to_numpy()} for _, own in past.groupby("unique_id")]
        data = ListDataset(entries, freq)
        with tempfile.TemporaryDirectory() as folder:
            trainer = {"max_epochs": epochs, "default_root_dir": folder, "accelerator": "cpu", "logger": False}
            options = {"trainer_kwargs": trainer | {"enable_progress_bar": False, "enable_model_summary": False}}
            if predictor is None and name == "DeepAR":
                predictor = DeepAREstimator(freq, question.horizon, **options).train(data, cache_data=True)
            elif predictor is None:
                predictor = PatchTSTEstimator(question.horizon, patch_len=16, **options).train(data, cache_data=True)
        values = [[each.quantile(level) for level in DECILES] for each in predictor.predict(data)]
        tables.append(_with_deciles(cells, np.swapaxes(values, 1, 2)))
    return pd.concat(tables)


def chronos(question: Question) -> pd.DataFrame:
    pipeline, tables = Chronos2Pipeline.from_pretrained("amazon/chronos-2"), []
    for past, cells in question.histories():
        series = [own["y"].to_numpy() for _, own in past.groupby("unique_id")]
        quantiles, _ = pipeline.predict_quantiles(series, question.horizon, DECILES)
        tables.append(_with_deciles(cells, torch.cat(quantiles).numpy()))
    return pd.concat(tables)


def _with_deciles(cells: pd.DataFrame, values: np.ndarray) -> pd.DataFrame:
    """`values[series, step, decile]`."""
    return cells.assign(**{f"q{level}": values[..., at].ravel() for at, level in enumerate(DECILES)})


TOOLS = {
    "statsforecast AutoETS": auto_ets,
    "mlforecast LightGBM": lightgbm,
    "GluonTS DeepAR": partial(from_gluonts, "DeepAR"),
    "GluonTS PatchTST": partial(from_gluonts, "PatchTST"),
    "Chronos-2": chronos,
}
