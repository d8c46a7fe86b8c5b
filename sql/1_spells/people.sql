-- Everyone in the cohort's table, with the span of their valid spells. Linked tables are held against it.
-- storage: rows
select
    person,
    min(case when fault is null then entry end) as first_entry,
    max(case when fault is null then ends end) as last_exit,
    min(case when fault is null then birth end) as birth,
    min(fault) as fault
from spells
where person is not null
group by person
