"""Forecast many time series at once, with uncertainty."""
