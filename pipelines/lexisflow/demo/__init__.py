"""A seeded synthetic registry with known rate ratios, and a study of it."""
