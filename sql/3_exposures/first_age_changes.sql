-- At each person's first exposure, a change to the band of their age then.
-- storage: view
select origins.person, origins.origin as time, bands.level, cast(null as double) as value, 0 as tie
from origins
inner join people on origins.person = people.person
inner join bands on origins.origin >= $low and origins.origin < $high
where bands.value is not null
