-- Episodes, with a digit for a scale whose breaks are all whole years. They stay whole: anniversaries adds to it.
-- storage: view
select
    * exclude (cell_key),
    cell_key * $levels + case when $origin is null then 0 else 1 end as cell_key
from uncut
