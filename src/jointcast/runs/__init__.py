"""One run, from its config to its folder and its record in MLflow."""
