"""Forecasting with a saved run: newer data, plans, sums and refits."""
