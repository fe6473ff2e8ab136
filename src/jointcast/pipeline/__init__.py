"""What goes around a model: its interface, the transforms, postprocessing, the blend and shards."""
