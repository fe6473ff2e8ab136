"""The panel and its calendar, the benchmarks, and the demo process."""
