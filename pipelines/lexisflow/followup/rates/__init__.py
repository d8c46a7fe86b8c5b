"""Population rates: read, checked, and matched to every piece of time."""
