-- How many of a scale's breaks at whole years each episode has passed at its two ends. `$first_year` lies before
-- them all, and stands also for time with no origin.
-- storage: view
with counted as (
    select
        *,
        greatest(start_place - origin_place - $first_year * year_length, 0) // year_length as years_at_start,
        greatest(stop_place - origin_place - $first_year * year_length, 0) // year_length as years_at_stop
    from episodes
)

select counted.*, begun.passed as passed_at_start, ended.passed as passed_at_stop
from counted
inner join whole_years as begun on least(counted.years_at_start + $first_year, $last_year) = begun.elapsed
inner join whole_years as ended on least(counted.years_at_stop + $first_year, $last_year) = ended.elapsed
