"""Binds a study's sources and expressions to SQL, and collects the steps."""
