"""What every other layer shares: errors, limits, time, and the building blocks of the study file."""
