"""The papers' tables, and the comparison of finished runs."""
