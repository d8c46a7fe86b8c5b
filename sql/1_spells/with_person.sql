-- A linked table, with the columns of the person's first spell that its `when` reads.
-- storage: view
with ranked as (
    select
        $person as _person,
        $columns,
        row_number() over (partition by $person order by $kept desc, $entry nulls last, _row) as _nth
    from cohort
)

select linked.*, own.* exclude (_person, _nth)
from linked
left join (select * from ranked where _nth = 1) as own on $linked_person = own._person
