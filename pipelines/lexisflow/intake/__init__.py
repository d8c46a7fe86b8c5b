"""Sources as registries deliver them, read into typed tables."""
