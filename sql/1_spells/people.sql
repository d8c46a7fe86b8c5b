-- Everyone in the cohort's table, with the span of their valid spells. Linked tables are held against it. Only
-- the people with several spells need grouping.
-- storage: shared
select
    person,
    case when fault is null then entry end as first_entry,
    case when fault is null then ends end as last_exit,
    case when fault is null then birth end as birth,
    fault
from spells
where person is not null and not is_repeated

union all

select
    person,
    min(case when fault is null then entry end) as first_entry,
    max(case when fault is null then ends end) as last_exit,
    min(case when fault is null then birth end) as birth,
    min(fault) as fault
from spells
where is_repeated
group by person
