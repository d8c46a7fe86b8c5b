"""What the kinds with a formula share: their keys, their fits' tables, and their curves."""
