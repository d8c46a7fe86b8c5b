-- For each outcome, the events that follow a change of an exposure during follow-up: those on its own day, those in
-- the month after that day, and all of them.
-- storage: cells
with delays as (
    select
        counted_events.outcome_id,
        counted_events.time - periods.start as delay
    from counted_events
    inner join periods
        on
            counted_events.person = periods.person
            and counted_events.time > periods.start
            and counted_events.time <= periods.stop
    where periods.start > counted_events.start
)

select
    outcome_id,
    count(case when delay <= $one_day then 1 end) as on_the_day,
    count(case when delay > $one_day and delay <= $one_day + $month then 1 end) as month_after,
    count(*) as events
from delays
group by outcome_id
