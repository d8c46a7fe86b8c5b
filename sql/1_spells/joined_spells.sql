-- What becomes of a person's spells where they meet. The first of a run of overlapping spells takes over the
-- others' time, and a day that two spells share stays with the earlier.
-- storage: rows
with neighbours as (
    select
        spell,
        person,
        entry,
        ends,
        max(ends) over (
            partition by person order by entry, ends, spell rows between unbounded preceding and 1 preceding
        ) as covered
    from repeated_spells
    where $spells_can_meet and row_fault is null and spell not in (select spell from overlapping_spells)
),

marked as (
    select *, coalesce(entry + $held < covered or ends <= covered, false) as continues
    from neighbours
),

runs as (
    select
        *,
        count(case when not continues then 1 end) over (
            partition by person order by entry, ends, spell rows between unbounded preceding and current row
        ) as run
    from marked
)

select
    spell,
    case when continues then 'merged' end as fault,
    greatest(entry, coalesce(covered, entry)) as entry,
    max(ends) over (partition by person, run) as ends,
    count(*) over (partition by person, run) > 1 as is_merged
from runs

union all

select spell, 'overlap' as fault, null as entry, null as ends, false as is_merged
from overlapping_spells
