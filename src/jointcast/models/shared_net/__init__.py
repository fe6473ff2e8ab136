"""One small network for all series, with quantile outputs."""
