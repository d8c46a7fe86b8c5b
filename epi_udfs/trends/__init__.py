"""How rates change over calendar time: joinpoint regression and age-period-cohort models."""
