"""Small-count suppression. `suppress.suppress` is the way in; docs/report.md says what it cannot do."""
