-- For each exposed person, the periods in which a measure of dose stays inside one band. The measure is
-- top / base, each a straight line within a span; only an average has a base other than 1. `value` is the top
-- at the period's start, and `slope` what a year adds to it.
-- storage: rows
with measured as (
    select
        person,
        start,
        stop,
        (stop - start) / $year as years,
        $top as top,
        $top_slope as top_slope,
        $base as base,
        $base_slope as base_slope
    from dose_spans
),

ended as (
    select
        *,
        coalesce(top / nullif(base, 0), top_slope / nullif(base_slope, 0), 0) as at_start,
        greatest(coalesce((top + top_slope * years) / nullif(base + base_slope * years, 0), 0), 0) as at_stop
    from measured
),

-- `low_reached` and `high_reached` lie a hair under the bounds, so that ten years at 0.1 rest on 1.
banded as (
    select
        ended.*,
        levels.level,
        case
            when ended.at_start < levels.low_reached then levels.low
            when ended.at_start >= levels.high_reached then levels.high
        end as entered_at,
        case
            when ended.at_stop < levels.low_reached then levels.low
            when ended.at_stop >= levels.high_reached then levels.high
        end as left_at
    from ended
    inner join levels
        on
            least(ended.at_start, ended.at_stop) < levels.high_reached
            and greatest(ended.at_start, ended.at_stop) >= levels.low_reached
),

-- On the calendar, the whole of the day on which a break is crossed is in the new band.
placed as (
    select
        *,
        case
            when entered_at is null then start
            else start + cast(round($year * least(
                greatest((entered_at * base - top) / nullif(top_slope - entered_at * base_slope, 0), 0), years
            )) as bigint) // $grain * $grain
        end as band_start,
        case
            when left_at is null then stop
            else start + cast(round($year * greatest(
                least((left_at * base - top) / nullif(top_slope - left_at * base_slope, 0), years), 0
            )) as bigint) // $grain * $grain
        end as band_stop
    from banded
)

select
    person,
    band_start as start,
    band_stop as stop,
    level,
    top + top_slope * (band_start - start) / $year as value,
    top_slope as slope
from placed
where band_stop > band_start
