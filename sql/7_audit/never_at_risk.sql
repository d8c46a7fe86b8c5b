-- The people whose first event of an outcome came before all the time that they could have given to it.
-- storage: view
with prevalent as (
    select dated.outcome_id
    from dated_events as dated
    inner join outcomes on dated.outcome_id = outcomes.outcome_id
    inner join at_risk on dated.person = at_risk.person and outcomes.risk_group = at_risk.risk_group
    where dated.stops_time_at_risk
    group by dated.outcome_id, dated.person
    having max(dated.time) <= min(at_risk.start)
)

select outcome_id, count(*) as persons
from prevalent
group by outcome_id
