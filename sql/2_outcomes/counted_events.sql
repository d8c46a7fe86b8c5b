-- The events that fall in time at risk, each with the columns of its spell.
-- storage: view
select at_risk.*, endings.outcome_id, at_risk.stop as time
from at_risk
inner join profile_outcomes as endings
    on at_risk.profile = endings.profile and at_risk.risk_group = endings.risk_group
-- `may_end` only lets most rows be left before any join. Merged and repeated rows are among the dated events.
where
    at_risk.may_end
    and at_risk.stop = at_risk.ends
    and not (at_risk.is_merged or (at_risk.is_repeated and endings.by_person))

union all

select at_risk.*, dated.outcome_id, dated.time
from dated_events as dated
inner join outcomes on dated.outcome_id = outcomes.outcome_id
inner join at_risk on dated.spell = at_risk.spell and outcomes.risk_group = at_risk.risk_group
where dated.lost_to is null
