"""Each person's spells, events and exposure histories."""
