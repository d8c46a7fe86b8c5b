"""Tables as the agencies publish them. Each module turns one layout into a plain table with one row for each cell."""
