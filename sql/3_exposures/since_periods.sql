-- For each person with an origin, the bands of time since it.
-- storage: rows
select origins.person, $low as start, $high as stop, bands.level
from origins
cross join bands
where bands.value is not null
