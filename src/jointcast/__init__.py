"""Forecast many time series at once, with uncertainty.

The names in `__all__` are the public Python interface. Every submodule is internal.
"""

import importlib
import os
from typing import TYPE_CHECKING, Any

from jointcast.errors import JointcastError, NotApplicableError, UserError

if TYPE_CHECKING:
    from jointcast.api import Forecast, Run, load, train

__version__ = "0.1.0"
__all__ = ["Forecast", "JointcastError", "NotApplicableError", "Run", "UserError", "__version__", "load", "train"]

# These libraries read their switches on import, and would otherwise call home or chatter.
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
os.environ.setdefault("MLFLOW_MODEL_CATALOG_URI", "")
os.environ.setdefault("MLFLOW_DISABLE_AGENT_HINT", "true")
os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
os.environ.setdefault("HF_HUB_DISABLE_TELEMETRY", "1")


def __getattr__(name: str) -> Any:
    """Import the interface on first use, so that the command starts quickly."""
    if name in __all__:
        return getattr(importlib.import_module("jointcast.api"), name)
    raise AttributeError(f"module 'jointcast' has no attribute '{name}'")
