"""Standard populations and reference rates, laid over a study's bands."""
