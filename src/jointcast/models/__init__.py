"""Every built-in model, network or not. Each registers itself under its name."""
