"""Making a run: preparing it from its config, fitting it, and scoring it on the test windows."""
