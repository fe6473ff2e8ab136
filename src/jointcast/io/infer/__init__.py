"""Every guess about a table, each entered in the schema with its evidence."""
