"""From cells as they were found to typed columns, by the same rules whatever the format."""
