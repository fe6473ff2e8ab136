"""Covariates for any model: their effects are taken out of its history, and put into its forecast."""
