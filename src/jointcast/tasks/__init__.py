"""The question put to a model: what it may see, what it must forecast, and how that is scored."""
