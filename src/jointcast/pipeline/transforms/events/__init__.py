"""What misleads a model: outliers, level shifts and stops. See docs/events.md."""
