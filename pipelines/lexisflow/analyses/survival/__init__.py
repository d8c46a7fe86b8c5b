"""What the survival and sampling kinds share: their keys, their queries, and the shape of their tables."""
