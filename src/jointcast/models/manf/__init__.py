"""MANF. `core` is the paper, and `network` builds it from a problem and the settings."""
