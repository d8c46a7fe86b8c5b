"""Change over calendar time: the tables of trends and of age-period-cohort models."""
