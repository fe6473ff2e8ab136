"""From a table to a panel by its schema. Nothing here guesses."""
