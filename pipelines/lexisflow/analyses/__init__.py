"""One module for each kind of analysis: its keys, and its function from cells or rows to tables."""
