-- The bands, within groups, in which nobody spends more than a day.
-- storage: cells
with stays as (
    select $keys, sum(_stop - _start) as _ticks
    from episodes
    group by $keys, _person
)

select $keys
from stays
group by $keys
having max(_ticks) <= $day
