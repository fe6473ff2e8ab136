"""The papers' datasets: where each file comes from and how it is laid out."""
