"""Each module here is a value of `kind`, and holds exactly one subclass of Analysis."""
