"""From data files to a first study file, for `lexisflow init`."""
