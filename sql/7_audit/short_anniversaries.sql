-- In decimal time, the spells that end on an anniversary of a scale's origin, and yet before that many years.
-- storage: view
with dated as (
    select
        exit - $origin as lasted,
        date '1970-01-01' + cast(floor($origin / $day) as integer) as began,
        date '1970-01-01' + cast(floor(exit / $day) as integer) as ended
    from spells
    where fault is null and stop = ends and (exit - $origin) % $year > $year - 2 * $day
)

select count(*) as spells
from dated
where
    month(ended) = month(began)
    and day(ended) = day(began)
    and ($any_year or year(ended) - year(began) in ($reported))
