"""Everything that can be fitted and sampled, behind one interface."""
