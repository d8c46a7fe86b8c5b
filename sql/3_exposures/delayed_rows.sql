-- The rows of a history that expose, moved later by a lag. `total` is what a row adds in all. It is kept, and
-- spread over the moved row, because the same dates can be a leap day further apart some years on.
-- storage: view
with moved as (
    select
        person,
        $start as start,
        $stop as stop,
        value,
        case when $is_amount then value else value * (stop - start) / $year end as total
    from usable_rows
    where value > 0 and ($is_amount or stop is null or stop > start)
)

select
    person,
    start,
    stop,
    $sign as sign,
    case
        when stop is null or $keeps_intensity then value
        when stop > start then total / (stop - start) * $year
        else 0
    end as slope,
    case when stop = start then total else 0 end as jump
from moved
