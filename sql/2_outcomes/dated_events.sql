-- Every dated event, with the spell it falls in, or the step of the flow that removes it. The person is out of
-- risk from the event until `out_until`.
-- storage: rows
with known as (
    select
        event_rows.*,
        outcomes.risk_group,
        outcomes.stops_at_first,
        people.first_entry,
        people.last_exit,
        case
            when people.person is null then 'no_person'
            when people.first_entry is null then people.fault
            when event_rows.time is null then 'missing_event_date'
        end as unusable,
        cast($washout_end as bigint) as washout_end
    from event_rows
    inner join outcomes on event_rows.outcome_id = outcomes.outcome_id
    left join people on event_rows.person = people.person
),

ordered as (
    select
        *,
        coalesce(time = lag(time) over in_order, false) as is_repeat,
        coalesce(time <= lag(washout_end) over in_order, false) as is_washed_out,
        lead(time) over in_order as next_time
    from known
    window in_order as (partition by outcome_id, person order by time nulls last, source_row)
),

judged as (
    select
        *,
        stops_at_first
        and unusable is null
        and (washout_end is null or (time > first_entry and not is_washed_out)) as can_stop
    from ordered
),

events as (
    select
        *,
        count(case when can_stop then 1 end) over (
            partition by outcome_id, person
            order by time nulls last, source_row
            rows between unbounded preceding and 1 preceding
        ) > 0 as is_after_first
    from judged
),

valid_spells as (
    select * from spells where fault is null
)

select
    events.outcome_id,
    events.source_row,
    events.person,
    events.time,
    events.at_exit,
    events.is_repeat,
    events.first_entry,
    events.last_exit,
    spells.spell,
    events.can_stop and not events.is_after_first as stops_time_at_risk,
    case
        when events.is_after_first or events.unusable is not null then null
        when events.can_stop then $far
        when events.next_time < events.washout_end then events.next_time
        else events.washout_end
    end as out_until,
    case
        when events.unusable is not null then events.unusable
        when events.at_exit and events.is_repeat then 'merged'
        when events.is_after_first then 'after_first_event'
        when events.time <= events.first_entry then 'before_entry'
        when spells.spell is null then 'outside_follow_up'
        when events.time <= spells.window_start or events.time > spells.window_stop then 'window'
        when events.time <= spells.start or events.time > spells.stop then 'outside_reference'
        when not risk.eligible then 'only'
        when events.time <= $latency_end then 'latency'
        when events.is_washed_out then 'washout'
    end as lost_to
from events
left join valid_spells as spells
    on events.person = spells.person and events.time > spells.entry and events.time <= spells.ends
left join profile_groups as risk on spells.profile = risk.profile and events.risk_group = risk.risk_group
