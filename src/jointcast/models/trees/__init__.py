"""Gradient-boosted trees on lags and covariates, one set for all series."""
