"""A study as a graph of steps, and the private working area they build in."""
