"""Steady trends and seasons, fitted as curves."""
