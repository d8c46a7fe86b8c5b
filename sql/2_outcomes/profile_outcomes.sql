-- The outcomes with which each profile's spells end.
-- storage: rows
select endings.profile, endings.outcome_id, outcomes.risk_group, outcomes.by_person
from endings
inner join outcomes on endings.outcome_id = outcomes.outcome_id
