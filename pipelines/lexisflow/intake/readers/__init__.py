"""One reader to a format. Each gives the columns in use as it finds them, and leaves types to `columns`."""
