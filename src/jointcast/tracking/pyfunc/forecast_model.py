"""A jointcast run as an MLflow model: a table of history and plans in, a table of forecasts out.

This file is copied into every logged model and runs with later releases, so it uses only the public interface.
"""

import os
from typing import Any

import mlflow
import pandas as pd

import jointcast

LONG_TABLE = {"layout": "long", "id_columns": "unique_id", "time_column": "ds", "value_columns": "y"}
SPELLING = ("format", "member", "sheet", "encoding", "separator", "header", "decimal", "date_format", "dayfirst")


class ForecastModel(mlflow.pyfunc.PythonModel):
    def load_context(self, context: Any) -> None:
        """Plugins are loaded only if the caller names them, in `model_config` or in JOINTCAST_PLUGINS."""
        named = os.environ.get("JOINTCAST_PLUGINS", "").split(os.pathsep)
        plugins = (context.model_config or {}).get("plugins") or list(filter(None, named))
        self.run = jointcast.load(context.artifacts["run"], plugins=plugins)

    def predict(self, context: Any, model_input: pd.DataFrame, params: dict[str, Any] | None = None) -> pd.DataFrame:
        params = params or {}
        reading = LONG_TABLE | dict.fromkeys(SPELLING, "null")  # not as the file that the run was trained on
        forecast = self.run.forecast(
            model_input,
            samples=params.get("samples"),
            seed=params.get("seed", 0),
            by=[level.strip() for level in params.get("by", "").split(",") if level.strip()],
            every=params.get("every") or None,
            integer=params.get("integer", False),
            ended_after=params.get("ended_after") or None,
            overrides=[f"dataset.{key}={value}" for key, value in reading.items()],
        )
        return forecast.to_frame(total=params.get("total", False))


mlflow.models.set_model(ForecastModel())
