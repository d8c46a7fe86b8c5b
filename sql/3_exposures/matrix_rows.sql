-- A work history, cut at the periods of a job-exposure table and given its intensities.
-- storage: view
select
    history.source_row,
    history.person,
    greatest(history.start, matrix.start) as start,
    nullif(least(coalesce(history.stop, $far), matrix.stop), $far) as stop,
    history.value * matrix.intensity as value
from usable_rows as history
inner join matrix
    on history.job = matrix.job and history.start < matrix.stop and coalesce(history.stop, $far) > matrix.start
