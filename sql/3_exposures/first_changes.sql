-- When each person first moved into a state.
-- storage: view
select person, min(start) as origin
from state_periods
where level = $level and start > -$far
group by person
