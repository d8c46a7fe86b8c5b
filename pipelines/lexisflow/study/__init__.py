"""The study file, as frozen models that are checked before any work."""
