"""Composing and checking settings, and loading plugins."""
