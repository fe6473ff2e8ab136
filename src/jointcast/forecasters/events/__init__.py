"""What misleads a model: outliers, level shifts, stops and steady growth. See docs/events.md."""
