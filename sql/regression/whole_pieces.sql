-- Episodes as pieces of time (_from, _to] that are yet to be cut, at a reference rate of 1.
-- storage: view
select
    *,
    cast(_start as double) as _from,
    cast(_stop as double) as _to,
    cast(0 as bigint) as _part,
    cast(1 as double) as _rate
from episodes
