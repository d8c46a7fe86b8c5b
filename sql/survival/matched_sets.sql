-- For each case, controls drawn at random from the others of its group who are at risk at that time.
-- Joining every case to its whole risk set would be quadratic. Instead the episodes are numbered, numbers are
-- drawn for each case, and the first few that prove to be at risk are kept. Draws come from md5 of the seed,
-- so every engine and every run gives the same sample.
-- storage: rows
with numbered as (
    select
        _group,
        _person,
        _spell,
        _entry,
        _stop,
        _event,
        row_number() over (partition by _group order by _entry, _spell) as by_entry,
        row_number() over (partition by _group order by _stop desc, _spell) as by_exit,
        count(*) over (partition by _group order by _stop desc) as remaining,
        count(*) over (partition by _group) as in_group
    from episodes
),

entries_and_cases as (
    select _group, _person, _spell, _entry as tick, 1 as entering, remaining, in_group from numbered
    union all
    select _group, _person, _spell, _stop, 0, remaining, in_group from numbered where _event = 1
),

counted as (
    select
        *,
        sum(entering) over (
            partition by _group order by tick, entering rows between unbounded preceding and current row
        ) as entered
    from entries_and_cases
),

-- The risk set lies among those who have entered, and among those who remain. Draw from the fewer.
cases as (
    select
        row_number() over (order by tick, _spell) as _set,
        _group,
        _person,
        _spell,
        tick,
        entered < remaining as from_entries,
        cast(least(entered, remaining) as bigint) as pool,
        cast(entered + remaining - in_group as bigint) as at_risk
    from counted
    where entering = 0
),

-- Enough draws that the chance of too few controls is under one in a billion, or else the whole pool.
planned as (
    select *, least(pool, cast(ceil((3 * $controls + 30) * pool / at_risk) as bigint)) as draws
    from cases
),

draws as (
    select *, unnest(generate_series(1, draws)) as draw
    from planned
),

-- The decimal digits of a digest are a random number, in a way that every engine can read.
drawn as (
    select
        *,
        cast(
            '0' || substring(
                regexp_replace(md5(concat_ws(':', $seed, _spell, tick, draw)), '[a-f]+', '', 'g'), 1, 15
            ) as bigint
        ) as chance
    from draws
),

pools as (
    select _group, _person, _spell, _entry, _stop, true as from_entries, by_entry as place from numbered
    union all
    select _group, _person, _spell, _entry, _stop, false, by_exit from numbered
),

eligible as (
    select
        drawn._set,
        drawn.tick,
        drawn.at_risk,
        pools._spell,
        min(case when drawn.draws = drawn.pool then drawn.chance % 1000000000 else drawn.draw end) as turn
    from drawn
    inner join pools
        on
            pools._group = drawn._group
            and pools.from_entries = drawn.from_entries
            and pools.place = case when drawn.draws = drawn.pool then drawn.draw else drawn.chance % drawn.pool + 1 end
    where pools._entry < drawn.tick and drawn.tick <= pools._stop and pools._person <> drawn._person
    group by drawn._set, drawn.tick, drawn.at_risk, pools._spell
),

queued as (
    select *, row_number() over (partition by _set order by turn, _spell) as place
    from eligible
)

select _set, 1 as _case, _spell, tick as _index, at_risk as _at_risk from cases
union all
select _set, 0, _spell, tick, at_risk from queued where place <= $controls
