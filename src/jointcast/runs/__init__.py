"""One run: fitting, scoring, its folder and checkpoint, and forecasting from it."""
