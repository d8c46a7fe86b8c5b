-- Every spell, with its fault if it has one. (start, stop] is what is left inside the study's windows and,
-- where the study excludes time beyond them, inside the reference table's edges. `own_entry` and `own_ends`
-- are the row's, before any merging.
-- storage: shared
with judged as (
    select
        timed.* exclude (row_fault, included, entry, ends),
        timed.entry as own_entry,
        timed.ends as own_ends,
        coalesce(joined.entry, timed.entry) as entry,
        coalesce(joined.ends, timed.ends) as ends,
        coalesce(repeated.first_entry, timed.entry) as first_entry,
        coalesce(timed.row_fault, joined.fault) as fault,
        coalesce(joined.is_merged, false) as is_merged,
        repeated.person is not null as is_repeated
    from timed_spells as timed
    left join repeated_people as repeated on timed.person = repeated.person
    left join joined_spells as joined on timed.spell = joined.spell
),

windowed as (
    select *, $window_start as window_start, $window_stop as window_stop
    from judged
)

select *, $rated_start as start, $rated_stop as stop
from windowed
