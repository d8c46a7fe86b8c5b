-- Each combination of covariates, numbered.
-- storage: cells
select distinct stratum, $covariates
from profiles
