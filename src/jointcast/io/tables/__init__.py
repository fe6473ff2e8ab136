"""From a table of cells to readings of named series."""
