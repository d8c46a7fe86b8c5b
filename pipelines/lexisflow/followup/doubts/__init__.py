"""Warnings about follow-up that is valid, and yet is unlikely to be what was meant."""
