"""The papers' tables and figures, measured and published."""
