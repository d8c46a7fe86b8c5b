-- The people with more than one row: when each first entered, and whether their rows give different births.
-- storage: rows
select
    person,
    min(case when row_fault is null then entry end) as first_entry,
    max(case when row_fault is null then birth end) - min(case when row_fault is null then birth end)
        as births_apart
from repeated_spells
group by person
