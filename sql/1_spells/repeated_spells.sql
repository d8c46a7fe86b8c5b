-- The rows of the people who have more than one. Everyone else needs no look-up.
-- storage: rows
with repeated as (
    select person
    from cohort_ids
    group by person
    having count(*) > 1
)

select *
from timed_spells
where person in (select person from repeated)
