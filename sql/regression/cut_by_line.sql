-- Pieces of time, cut wherever a quantity that is steady or grows in a straight line passes into another band.
-- $value is the quantity at `_start`, and $slope its change in a year. Each cut adds a digit to `_part`.
-- storage: view
with reaching as (
    select
        *,
        $value + $slope * (_from - _start) / $year as _first,
        $value + $slope * (_to - _start) / $year as _last
    from uncut
)

select
    reaching.* exclude (_from, _to, _part, _events, _first, _last),
    case
        when bands._low < reaching._first then reaching._from
        else reaching._from + (bands._low - reaching._first) / nullif($slope, 0) * $year
    end as _from,
    case
        when bands._high >= reaching._last then reaching._to
        else reaching._from + (bands._high - reaching._first) / nullif($slope, 0) * $year
    end as _to,
    reaching._part * $levels + bands._level as _part,
    case when bands._high >= reaching._last then reaching._events else 0 end as _events
from reaching
inner join bands on reaching._last > bands._low and reaching._first <= bands._high
