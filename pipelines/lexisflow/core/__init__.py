"""What every other package shares: errors, limits, time, and the building blocks of the study file."""
