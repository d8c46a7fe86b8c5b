"""Regression: formulas, design matrices, likelihoods and what is inferred from them. Not public API."""
