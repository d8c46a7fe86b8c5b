"""From the working database to the files that others read, and their history."""
