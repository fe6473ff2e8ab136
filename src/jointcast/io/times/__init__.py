"""From cells that tell the time to a regular grid."""
