-- Each row of a linked table, with how it stands to the cohort. Rows before or after follow-up are still
-- used where they matter: an earlier job adds to a dose.
-- storage: rows
select
    history.*,
    case
        when people.person is null then 'no_person'
        when people.first_entry is null then 'person_excluded'
        when not history.selected then 'when'
        when $invalid and not history.included then 'where'
        when $invalid then 'invalid'
        when $blank then 'blank'
        when history.start + $held > people.last_exit then 'after_follow_up'
        when history.stop <= people.first_entry then 'before_follow_up'
        else 'in_follow_up'
    end as fate
from history
left join people on history.person = people.person
