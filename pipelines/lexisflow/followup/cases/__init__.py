"""A registry's cases and its population, brought to the same cells as a cohort's."""
