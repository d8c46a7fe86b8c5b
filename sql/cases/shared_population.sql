-- Cells by covariates that divide only the cases: every level has the whole population under it. Where an analysis
-- will add levels up again, each has its `share`, so that their sum has the whole population too.
-- storage: view
select * replace (0 as person_years, 0 * expected as expected)
from by_level
where observed <> 0
union all by name
select
    undivided.* replace (0 as observed, person_years * _share as person_years, expected * _share as expected),
    levels.*
from undivided
cross join levels
where _share > 0 and (person_years <> 0 or expected <> 0)
