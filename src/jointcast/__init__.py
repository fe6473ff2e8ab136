"""Forecast many time series at once, with uncertainty.

The names in `__all__` and `jointcast.testing` are the public Python interface. Every other submodule is internal.
"""

import importlib
import os
from typing import TYPE_CHECKING, Any

from jointcast.errors import JointcastError, NotApplicableError, UserError

if TYPE_CHECKING:
    from jointcast._internal.diagnostic import Diagnostic
    from jointcast._internal.registry import register, register_dataset, register_metric
    from jointcast.api import Forecast, Run, forecast, leaderboard, load, score, sweep, train
    from jointcast.nn.network import Batch, Future, Network, Prediction
    from jointcast.pipeline.forecaster import Forecaster
    from jointcast.tasks.covariates import Feature
    from jointcast.tasks.problem import Problem
    from jointcast.tasks.series_mapping import SeriesMapping
    from jointcast.tasks.training_data import TrainingData
    from jointcast.tasks.windows import History, Windows
    from jointcast.training.plan import Hardware, Plan, Schedule

__version__ = "0.3.0"
__all__ = ["Forecast", "JointcastError", "NotApplicableError", "Run", "UserError", "__version__", "load", "train"]
__all__ += ["Batch", "Diagnostic", "Feature", "Future", "Network", "Prediction", "Problem"]
__all__ += ["Forecaster", "Hardware", "History", "Plan", "Schedule", "SeriesMapping", "TrainingData", "Windows"]
__all__ += ["forecast", "leaderboard", "score", "sweep"]
__all__ += ["register", "register_dataset", "register_metric"]

_HOMES = {  # of the names that are not in `api`
    **dict.fromkeys(("Batch", "Future", "Network", "Prediction"), "nn.network"),
    **dict.fromkeys(("Hardware", "Plan", "Schedule"), "training.plan"),
    **dict.fromkeys(("History", "Windows"), "tasks.windows"),
    **dict.fromkeys(("register", "register_dataset", "register_metric"), "_internal.registry"),
    "Diagnostic": "_internal.diagnostic",
    "Feature": "tasks.covariates",
    "Forecaster": "pipeline.forecaster",
    "Problem": "tasks.problem",
    "SeriesMapping": "tasks.series_mapping",
    "TrainingData": "tasks.training_data",
}

# These libraries read their switches on import, and would otherwise call home or chatter.
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
os.environ.setdefault("MLFLOW_MODEL_CATALOG_URI", "")
os.environ.setdefault("MLFLOW_DISABLE_AGENT_HINT", "true")
os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
os.environ.setdefault("HF_HUB_DISABLE_TELEMETRY", "1")

# A thread that waits by spinning holds a core that the awaited one may need. This is about ten microseconds.
if "OMP_WAIT_POLICY" not in os.environ:
    os.environ.setdefault("GOMP_SPINCOUNT", "300")
    os.environ.setdefault("KMP_BLOCKTIME", "0")
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")  # the power of two of the cycles


def __getattr__(name: str) -> Any:
    """Import the interface on first use, so that the command starts quickly."""
    if name in __all__:
        return getattr(importlib.import_module(f"jointcast.{_HOMES.get(name, 'api')}"), name)
    if name == "testing":
        return importlib.import_module("jointcast.testing")
    raise AttributeError(f"module 'jointcast' has no attribute '{name}'")
