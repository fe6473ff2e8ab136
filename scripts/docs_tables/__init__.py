"""The tables of the docs, made from the measurements in `results/`."""
