"""What is taken out of the data before a model sees it, and put back into its forecast."""
