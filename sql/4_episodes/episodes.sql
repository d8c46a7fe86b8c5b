-- Everything that is to be tabulated, before any cut, each in the layer of the tabulation that it adds to. An
-- event travels as the last tick before it, or as its day, so the cuts that place time also place events. Each
-- cut adds to `cell_key`.
-- storage: view
select
    false as is_event,
    risk_group as layer,
    cast(stratum as bigint) as cell_key,
    start,
    stop,
    at_risk.* exclude (start, stop)
from at_risk

union all

select
    false as is_event,
    time_out_layer as layer,
    cast(stratum as bigint) as cell_key,
    start,
    stop,
    removed.* exclude (start, stop, step, whole_spell, outcome_id, time_out_layer)
from times_out as removed

union all

select
    true as is_event,
    outcomes.event_layer as layer,
    cast(events.stratum as bigint) as cell_key,
    events.time - $grain as start,
    events.time as stop,
    events.* exclude (start, stop, outcome_id, time)
from counted_events as events
inner join outcomes on events.outcome_id = outcomes.outcome_id
