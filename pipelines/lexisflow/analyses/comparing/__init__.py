"""Comparisons between the levels of one exposure, within strata."""
