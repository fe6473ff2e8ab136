"""The networks of the four papers, one file each."""
