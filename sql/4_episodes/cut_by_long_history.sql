-- As cut_by_history, for people with very many changes. A range join would hold each of a person's episodes
-- against each of their periods. Here both are sorted together, and joined by the periods' numbers.
-- storage: view
with whole as (
    -- Named here so that it is worked out once.
    select * from uncut
),

numbered as (
    select *, row_number() over (partition by person order by start) as nth
    from periods
),

moments as (
    select person, start as time, 1 as is_change from periods
    union all
    select person, start as time, 0 as is_change from whole
    union all
    select person, stop - 1 as time, 0 as is_change from whole
),

placed as (
    select person, time, cast(sum(max(is_change)) over (partition by person order by time) as bigint) as nth
    from moments
    group by person, time
),

pieces as (
    select whole.*, unnest(generate_series(begun.nth, ended.nth)) as nth
    from whole
    inner join placed as begun on whole.person = begun.person and whole.start = begun.time
    inner join placed as ended on whole.person = ended.person and whole.stop - 1 = ended.time
)

select
    pieces.* exclude (start, stop, cell_key, nth),
    greatest(pieces.start, coalesce(periods.start, pieces.start)) as start,
    least(pieces.stop, coalesce(periods.stop, pieces.stop)) as stop,
    pieces.cell_key * $levels + coalesce(periods.level, $unchanged) as cell_key,
    $carried
from pieces
left join numbered as periods on pieces.person = periods.person and pieces.nth = periods.nth
