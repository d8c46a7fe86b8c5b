-- For each date, the people whose time scale began in each span before it: those still followed and free of the
-- outcomes as it ends, and those last seen so earlier. `dates` has a row for each date and span, in calendar ticks.
-- A person is taken in their last episode to start before `_begun_by`. The analysis adds the columns to group by.
-- storage: cells
with ranked as (
    select
        episodes.*,
        episodes._origin + episodes._stop as _left,
        days._day,
        days._moment,
        row_number() over (partition by days._day, episodes._person order by episodes._entry desc) as _latest
    from episodes
    inner join (select distinct _day, _moment, _begun_by from dates) as days
        on episodes._origin + episodes._entry < days._begun_by
)

select
    dates._day,
    dates._span,
    count(case when _left > ranked._moment or (_left = ranked._moment and _event = 0) then 1 end) as _alive,
    count(case when _left < ranked._moment and _event = 0 then 1 end) as _lost
from ranked
inner join dates on ranked._day = dates._day and ranked._origin >= dates._earliest
where ranked._latest = 1
group by dates._day, dates._span
