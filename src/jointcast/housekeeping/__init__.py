"""`jointcast runs`: the `inventory` of a store, the `removal` of runs and fits, and the `archive` that carries runs."""
