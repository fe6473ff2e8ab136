"""A jointcast run as an MLflow model: a table of history and plans in, a table of forecasts out.

This file is copied into every logged model and runs with later releases, so it uses only the public interface.
"""

import inspect
import os
from contextlib import suppress
from functools import wraps
from typing import Any

import mlflow
import pandas as pd
from mlflow.types.schema import AnyType

import jointcast

LONG_TABLE = {"layout": "long", "id_columns": "unique_id", "time_column": "ds", "value_columns": "y"}
SPELLING = ("format", "member", "sheet", "encoding", "separator", "header", "decimal", "date_format", "dayfirst")


def serve_csv_as_text() -> None:
    """Make MLflow's server pass on a CSV's cells as text to a model whose columns are of any type.

    By itself it refuses CSV for such a model. Typed columns are no way out, since `predict` would then refuse a
    DataFrame with timestamps or whole numbers. Without a signature, the id 007 would be read as 7.
    """
    from mlflow.pyfunc import scoring_server

    parse = inspect.unwrap(scoring_server.parse_csv_input)  # MLflow's own, however many models were loaded before

    @wraps(parse)
    def parse_csv_input(csv_input: Any, schema: Any = None) -> pd.DataFrame:
        if schema is None or AnyType() not in schema.input_types():
            return parse(csv_input, schema)
        return pd.read_csv(csv_input, dtype=object, keep_default_na=False, na_values=[""])

    scoring_server.parse_csv_input = parse_csv_input


def pass_columns_whole() -> None:
    """Spare a model whose columns are all of any type MLflow's check of each cell, which can only succeed.

    On a large table it takes several times as long as the forecast.
    """
    from mlflow.models import utils

    enforce = inspect.unwrap(utils._enforce_named_col_schema)

    @wraps(enforce)
    def enforce_columns(pf_input: pd.DataFrame, input_schema: Any) -> pd.DataFrame:
        if not all(isinstance(kind, AnyType) for kind in input_schema.input_types()):
            return enforce(pf_input, input_schema)
        return pf_input[[name for name in input_schema.input_names() if name in pf_input]].infer_objects()

    utils._enforce_named_col_schema = enforce_columns


class ForecastModel(mlflow.pyfunc.PythonModel):
    def load_context(self, context: Any) -> None:
        """Plugins are loaded only if the caller names them, in `model_config` or in JOINTCAST_PLUGINS."""
        named = os.environ.get("JOINTCAST_PLUGINS", "").split(os.pathsep)
        plugins = (context.model_config or {}).get("plugins") or list(filter(None, named))
        self.run = jointcast.load(context.artifacts["run"], plugins=plugins)
        for hook in (serve_csv_as_text, pass_columns_whole):
            with suppress(ImportError, AttributeError):  # under a later MLflow that lacks it, the model still loads
                hook()

    def predict(self, context: Any, model_input: pd.DataFrame, params: dict[str, Any] | None = None) -> pd.DataFrame:
        params = params or {}
        reading = LONG_TABLE | dict.fromkeys(SPELLING, "null")  # not as the file that the run was trained on
        forecast = self.run.forecast(
            model_input,
            samples=params.get("samples") or None,
            seed=params.get("seed", 0),
            by=[level.strip() for level in params.get("by", "").split(",") if level.strip()],
            every=params.get("every") or None,
            integer=params.get("integer", False),
            ended_after=params.get("ended_after") or None,
            overrides=[f"dataset.{key}={value}" for key, value in reading.items()],
        )
        return forecast.to_frame(list(params.get("quantiles", ())) or None, total=params.get("total", False))


mlflow.models.set_model(ForecastModel())
