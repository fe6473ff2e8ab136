"""From cells that tell the time to times."""
