"""The `jointcast` command, one file per subcommand."""
