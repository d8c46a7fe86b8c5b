-- Dated events that only just missed the time at risk, and those that repeat a person and date. Those in the rest
-- of the year after exit show how many to expect there by chance.
-- storage: cells
select
    outcome_id,
    count(case when not $calendar and lost_to = 'before_entry' and time = first_entry then 1 end) as on_entry,
    count(case when lost_to = 'outside_follow_up' and time <= last_exit then 1 end) as between_spells,
    count(case when lost_to = 'outside_follow_up' and time - last_exit between 1 and $month then 1 end)
        as month_after,
    count(case when lost_to = 'outside_follow_up' and time - last_exit between 1 and $year then 1 end)
        as year_after,
    count(case when is_repeat and not at_exit then 1 end) as repeats,
    count(case when is_repeat and lost_to is null then 1 end) as repeats_counted
from dated_events
group by outcome_id
