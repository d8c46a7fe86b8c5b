-- Whether each profile is in each risk group.
-- storage: rows
select profiles.profile, profiles.stratum, listed.risk_group, $eligible as eligible
from profiles
cross join (select distinct risk_group from outcomes) as listed
