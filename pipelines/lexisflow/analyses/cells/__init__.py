"""What every kind does with cells: their levels, and the columns of a result."""
