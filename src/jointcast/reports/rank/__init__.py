"""Finished runs, ranked and compared."""
