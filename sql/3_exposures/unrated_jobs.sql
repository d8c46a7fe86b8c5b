-- The rows of a work history for some of whose time, up to the person's exit, the job-exposure table is silent.
-- storage: view
with worked as (
    select
        history.source_row,
        history.job,
        history.start,
        least(coalesce(history.stop, $far), people.last_exit) as stop
    from usable_rows as history
    inner join people on history.person = people.person
)

select worked.source_row as _row
from worked
left join matrix on worked.job = matrix.job and worked.start < matrix.stop and worked.stop > matrix.start
group by worked.source_row, worked.start, worked.stop
-- A decimal year can begin some hours after its 1 January.
having
    worked.stop - worked.start > $slack + sum(
        case
            when matrix.job is null then 0
            else least(worked.stop, matrix.stop) - greatest(worked.start, matrix.start)
        end
    )
