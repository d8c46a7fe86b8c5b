-- The main table's rows, each with its profile: the number that stands for its covariates and outcomes.
-- storage: view
select $columns, profiles.profile, profiles.included
from classed
inner join profiles on $same_traits
