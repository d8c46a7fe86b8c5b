-- The time that a dated event takes a person out of risk: for a washout, or for good. It is tabulated apart and
-- taken off the risk group's time, so that each further outcome costs its events and not another split.
-- storage: view
select
    at_risk.* exclude (start, stop),
    greatest(at_risk.start, dated.time) as start,
    least(at_risk.stop, dated.out_until) as stop,
    case when dated.stops_time_at_risk then 'after_first_event' else 'washout' end as step,
    dated.stops_time_at_risk and dated.time <= at_risk.start as whole_spell,
    outcomes.outcome_id,
    outcomes.time_out_layer
from dated_events as dated
inner join outcomes on dated.outcome_id = outcomes.outcome_id
inner join at_risk on dated.person = at_risk.person and outcomes.risk_group = at_risk.risk_group
where dated.out_until > dated.time and dated.time < at_risk.stop and dated.out_until > at_risk.start
