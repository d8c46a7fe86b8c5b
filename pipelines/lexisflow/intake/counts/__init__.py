"""What published tables of counts hold besides their cells: totals, and populations written more than once."""
