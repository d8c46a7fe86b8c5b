"""The study as Dagster assets, checks, jobs, schedules and sensors."""
