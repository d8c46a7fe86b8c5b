-- Each row of the cohort, with the first rule it breaks on its own. A same-day spell `ends` after its exit
-- when the study gives it half a day. On the calendar, `exit` is the end of its day.
-- storage: view
select
    *,
    case when exit = entry then exit + $same_day_ticks else exit end as ends,
    case
        when not included then 'where'
        when person is null then 'missing_id'
        when birth is null or entry is null or exit is null then 'missing_time'
        when exit - $held < entry then 'exit_before_entry'
        when entry < birth then 'entry_before_birth'
        -- Codes such as 9999-12-31 would otherwise add thousands of years.
        when birth < $earliest or least(exit, $period_end) > $latest then 'impossible_time'
    end as row_fault
from cohort_rows
