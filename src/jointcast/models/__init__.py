"""The networks: a folder for each of the four papers, the shared network, and the baselines."""
