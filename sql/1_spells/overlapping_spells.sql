-- Spells that share time with another spell of the same person. Both sides of an overlap are listed. A spell
-- may begin on the day that another ends.
-- storage: rows
with neighbours as (
    select
        spell,
        entry,
        ends,
        max(ends) over (
            partition by person order by entry, ends, spell rows between unbounded preceding and 1 preceding
        ) as latest_end_before,
        lead(entry) over (partition by person order by entry, ends, spell) as next_entry
    from repeated_spells
    where row_fault is null and ends > entry
)

select spell
from neighbours
where entry + $held < latest_end_before or next_entry + $held < ends
